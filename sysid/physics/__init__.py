"""The equations of motion, and what follows from them directly."""
