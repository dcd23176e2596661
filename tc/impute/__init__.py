"""The default method, `auto`, on arrays. `pipeline.py` has all of its steps."""
