"""One draw of a chain under a model of cascades."""
