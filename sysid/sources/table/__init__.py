"""Signals from tables."""
