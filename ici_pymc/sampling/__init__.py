"""The step method, its kernels and the run loop."""
