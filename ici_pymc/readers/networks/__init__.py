"""Networks in the formats of other fields: GIS data, pandapower and EPANET."""
