"""The low-rank model of `auto`: its scale, its rank, and whether a CP model or a tensor train predicts."""
