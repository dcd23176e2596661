"""Held-out entries: how to choose them, and what they say about a fit."""
