# @package _global_
about: Decompositions of real and planted tensors, beside TensorLy and pyttb.
kind: factors
figure: factors
methods: [cp, tensorly, pyttb]
only: null # some of the parts: real, ranks, entries, weights, side, size
trial_counts: {quick: 2, paper: 10}

# TensorLy's first start is its default, the SVD, and the others are random.
peer_sweeps: 1000
parts:
  real:
    data: [amino, sugar, il2]
    shrinkage: null # ours; 0 is plain least squares
    seeds: {quick: 3, paper: 20}
    peer_starts: {quick: 1, paper: 10}
  # A correlation is the expected cosine between two columns of a factor.
  ranks:
    shape: [40, 30, 20]
    planted: [2, 3, 4, 5, 6]
    correlations: [0.0, 0.5, 0.8]
    compared: 8
    observed: 0.5
    noise: 0.2
    trials: {quick: 1, paper: 6}
  entries: {shape: [50, 40, 30], rank: 5, noise: 0.1, observed: [0.02, 0.03, 0.05, 0.1, 0.2, 0.4], peer_starts: 3}
  weights: {shape: [30, 25, 20], rank: 3, observed: 0.5, deviations: [0.05, 3.0]}
  side: {shape: [50, 25, 20], rank: 3, observed: 0.5, noise: 0.02, absent: 10, columns: 12}
  size:
    n: 1000
    rank: 5
    noise: 0.1
    entries: {quick: [500000, 5000000], paper: [5000000, 50000000]}
    trials: {quick: 1, paper: 2}
