"""Ready flight-test plans and the on-board players."""
