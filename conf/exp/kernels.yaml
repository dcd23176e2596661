# @package _global_
about: Each kernel's flop rate as a share of dgemm's, at ranks 2 to 16.
kind: kernels
figure: kernels
methods: [kronecker]
n: 1000
m: 2000000
rank: [2, 3, 4, 5, 6, 8, 9, 10, 12, 16]
repeats: 7 # times as many trials for the rank-4 sweep, which is the headline
trial_counts: {quick: 1, paper: 3}
