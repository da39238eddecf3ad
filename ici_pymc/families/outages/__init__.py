"""Outages: an asset goes down when it is damaged, or when it loses a supply that it needs."""
