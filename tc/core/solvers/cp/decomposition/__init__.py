"""The method `cp`: a decomposition of exactly the given rank, whose factors are meant to be read."""
