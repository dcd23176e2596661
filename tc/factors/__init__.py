"""The factors of a fitted CP model, for a person to read: as frames, for new slices, and in a figure."""
