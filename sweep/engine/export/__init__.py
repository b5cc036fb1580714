"""A store in the formats that other programs read."""
