"""Findings, checks and scores for the model of outages."""
