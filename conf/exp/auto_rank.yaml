# @package _global_
about: Whether auto finds the rank, on exact and on noisy data.
figure: versus
x: rank
methods: [auto]
tensor: uncorrelated
n: 100
m: 40000
rank: [1, 2, 3, 4, 5, 6, 7, 8]
noise: [0.0, 0.1]
fit_rank: find
tol: 1.0e-13
target: 0.05
trial_counts: {quick: 3, paper: 20}
