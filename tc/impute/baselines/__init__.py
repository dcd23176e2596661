"""The plain answers on a table of series, and the patterns of its holes. They know nothing of any fit."""
