"""How parents bring a node down."""
