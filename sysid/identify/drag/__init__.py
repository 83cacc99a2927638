"""Drag and thrust, from the forces over whole flights."""
