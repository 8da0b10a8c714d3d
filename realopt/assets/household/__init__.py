"""A household with solar panels, without and with a battery."""
