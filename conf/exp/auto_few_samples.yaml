# @package _global_
about: Exact recovery by auto from few entries, with no rank given.
figure: versus
methods: [auto]
m: [3000, 3500, 4000, 5000, 7000]
fit_rank: find
tol: 1.0e-13
target: 1.0e-6
trial_counts: {quick: 5, paper: 40}
