"""The four methods of Liu and Moitra's paper. `kronecker.py` is its main algorithm."""
