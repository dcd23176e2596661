# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the noise level.
x: noise
correlation: 0.88
noise: [1.0e-4, 1.0e-3, 0.01, 0.1, 0.3, 1.0]
target: 0.01
