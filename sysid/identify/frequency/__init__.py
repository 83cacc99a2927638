"""Frequency responses measured from sweeps and multisines, with no model assumed."""
