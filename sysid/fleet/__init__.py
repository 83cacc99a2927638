"""One job over many logs or seeds."""
