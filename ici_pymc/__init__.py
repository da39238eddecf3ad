"""Infer infrastructure networks from logs of cascading failures."""
