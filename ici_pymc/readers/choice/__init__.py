"""Which shipped model suits a log, where the user names none."""
