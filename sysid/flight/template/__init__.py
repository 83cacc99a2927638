"""A first aircraft file, made from a log."""
