"""The paper's samplers, composed of a pair set, a proposal, a likelihood and a validation."""
