"""Files: a module for each format, from bytes to plain arrays and tables and back."""
