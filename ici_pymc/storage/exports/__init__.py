"""A network in the formats of other tools. `readers.published` reads each of them back."""
