"""Results in sentences and tables, the same on the terminal and in the reports. Nothing here draws."""
