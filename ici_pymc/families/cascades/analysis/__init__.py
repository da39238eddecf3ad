"""What the shared analyses need to know of cascades."""
