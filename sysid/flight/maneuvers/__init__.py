"""Finding the test inputs of a flight."""
