"""Networks in the formats of other fields, each read by that field's own library."""
