"""Cascades run forward, for the shared decisions."""
