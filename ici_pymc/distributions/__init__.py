"""The PyMC distributions, and the PyMC model that a model file describes."""
