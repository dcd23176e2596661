# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the share of the observations that each update uses.
x: subsample
correlation: 0.88
subsample: [0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0]
