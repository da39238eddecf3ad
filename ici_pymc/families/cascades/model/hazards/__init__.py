"""Log-linear hazards, which the spread and the background are both made of."""
