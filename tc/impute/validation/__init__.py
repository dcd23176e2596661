"""The entries that are held out, and the pattern of holes that each imitates."""
