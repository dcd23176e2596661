"""The tables of docs/benchmarks/ and of the README. `experiments/claims.py` imports every module of this folder."""
