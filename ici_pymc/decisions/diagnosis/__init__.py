"""What is behind the alarms of an incident that is under way, and what is still to come."""
