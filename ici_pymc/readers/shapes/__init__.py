"""Tables that are laid out otherwise than one row per record, and the rows to keep."""
