"""Finding and opening logs, and their named arrays as physical signals."""
