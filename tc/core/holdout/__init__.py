"""Held-out entries: how to choose them, and how to compare two fits on them."""
