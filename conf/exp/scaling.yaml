# @package _global_
about: Time an observation of a sweep and of each exact phase, at ten times the observations.
kind: scaling
figure: scaling
methods: [kronecker, exact]
n: [1000, 4640]
m: [500000, 5000000]
k: 30
trial_counts: {quick: 2, paper: 7}
