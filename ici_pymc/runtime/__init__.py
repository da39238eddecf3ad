"""What any part of the package runs on: compiled kernels, workers, interrupts and folders."""
