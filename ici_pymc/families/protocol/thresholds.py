"""The probabilities at which a link counts as probable, and as sure."""

THRESHOLD = 0.5
SURE = 0.95
