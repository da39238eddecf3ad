"""Diagnostics, predictive checks, scores and decisions."""
