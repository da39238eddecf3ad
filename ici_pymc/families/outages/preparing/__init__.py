"""What is put right in a log of outages before it is fitted."""
