"""The cascade type, grouping, simulation and evidence."""
