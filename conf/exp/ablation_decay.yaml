# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the ratio between successive weights.
x: decay
correlation: 0.88
decay: [0.1, 0.25, 0.5, 0.75, 1.0]
