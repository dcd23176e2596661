# @package _global_
about: The principal angle and the incoherence at each step of the theorem's algorithm.
figure: angles
methods: [exact]
m: [500000, 1000000, 2000000, 4000000]
k: 12
curves: true
subspaces: true
trial_counts: {quick: 3, paper: 20}
