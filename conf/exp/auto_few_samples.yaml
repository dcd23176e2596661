# @package _global_
about: Exact recovery by auto from few entries, with the rank given.
figure: versus
methods: [auto]
m: [3000, 4000, 5000, 6000, 7000, 12000]
tol: 1.0e-13
target: 1.0e-6
trial_counts: {quick: 5, paper: 40}
