"""Signals from PX4's logs."""
