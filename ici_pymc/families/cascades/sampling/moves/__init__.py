"""The compiled moves on the network."""
