"""Nodes, blocks, candidates and rules."""
