"""The air's density, the wind, and the flow at the aircraft."""
