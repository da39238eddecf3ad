"""The HTML report, and the view in Jupyter."""
