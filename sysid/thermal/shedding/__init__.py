"""When a heated wing sheds its ice."""
