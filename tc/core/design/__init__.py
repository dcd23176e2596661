"""Choosing the entries to measure: a Bayesian design for a CP model."""
