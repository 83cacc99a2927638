"""ArduPlane's roll and pitch gains from a model."""
