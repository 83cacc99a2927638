"""Ice at the tip of a heated pitot."""
