"""The models of cascades in PyMC."""
