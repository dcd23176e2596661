"""What the data is: its variables, axes and bounds, and the entries that are not readings."""
