"""What a result of the model of outages does differently."""
