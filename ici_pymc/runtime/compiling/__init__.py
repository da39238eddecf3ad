"""How Numba compiles the kernels, and keeps them between runs."""
