"""Our sampler and its peers on the same data. See docs/peers.md."""
