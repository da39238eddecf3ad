"""Cascades: each failure passes to its neighbours by chance, as in the paper."""
