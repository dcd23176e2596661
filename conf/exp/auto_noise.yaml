# @package _global_
about: Error, interval coverage and the held-out estimate of auto under 10% noise.
figure: noise_vs_samples
methods: [auto]
m: [20000, 50000, 200000]
noise: 0.1
fit_rank: find
target: 0.1
trial_counts: {quick: 5, paper: 40}
