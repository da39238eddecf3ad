"""Users' tables, logs and model files in."""
