"""Which column holds what, and the names and numbers in them."""
