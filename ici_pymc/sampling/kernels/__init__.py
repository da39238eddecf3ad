"""Numba kernels. They take arrays and know nothing of PyMC."""
