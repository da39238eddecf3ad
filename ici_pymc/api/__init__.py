"""What users call: `reconstruct`, `load`, `simulate`, and the result object."""
