"""What fails with no link to blame: rates, shocks and storms."""
