"""The probabilities at which a link counts as probable and as sure, and a test cries wolf."""

THRESHOLD = 0.5
SURE = 0.95
FALSE_ALARM = 0.01  # the chance that a set of tests finds any fault where there is none
