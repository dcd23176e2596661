"""Arrays, tables and labelled arrays, converted to grids of values and back."""
