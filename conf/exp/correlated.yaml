# @package _global_
about: Convergence on correlated tensors, the paper's central result.
curves: true
trial_counts: {quick: 10, paper: 100}
