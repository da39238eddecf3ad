"""Whether a log shows a network at all, and how far its probabilities can be relied on."""
