"""Saved models and pickles, of this release and of every earlier one. docs/reference.md has the layout."""
