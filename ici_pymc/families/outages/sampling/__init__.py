"""The sampler of the model of outages."""
