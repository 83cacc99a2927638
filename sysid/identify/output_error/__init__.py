"""Fitting the simulated response to the measured one."""
