"""How the log departs from what happened."""
