# @package _global_
about: The final error under 10% noise, against the number of observations.
figure: noise_vs_samples
noise: 0.1
m: [50000, 100000, 200000, 400000, 800000]
sweeps: {kronecker: 100, standard: 400}
target: 0.1
trial_counts: {quick: 3, paper: 20}
