"""Saved models and pickles of every release. docs/reference/saved-models.md has the layout."""
