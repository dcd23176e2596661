"""Fitting CP factors to entries, and finding their rank. Nothing here knows of tables or series."""
