"""What a family of models provides. All that lies above the families is written against this."""
