"""From signals on their own clocks to one flight."""
