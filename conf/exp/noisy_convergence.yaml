# @package _global_
defaults: [noise_vs_samples, _self_]
about: Convergence under 10% noise.
figure: noisy_convergence
m: [50000, 200000]
curves: true
trial_counts: {quick: 10, paper: 100}
