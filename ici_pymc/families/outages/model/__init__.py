"""The model of outages: assets fail when they are damaged, or when a need loses its supply."""
