"""The result object, result folders, exports and the report."""
