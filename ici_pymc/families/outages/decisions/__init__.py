"""Decisions under loss of supply, where one more link can protect and time matters."""
