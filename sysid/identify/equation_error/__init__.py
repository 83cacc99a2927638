"""Regression of the measured coefficients on their terms."""
