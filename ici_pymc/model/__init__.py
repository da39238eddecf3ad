"""Priors, likelihoods and the PyMC model."""
