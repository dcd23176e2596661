# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the pattern in which entries are observed.
x: sampling
correlation: 0.88
sampling: [uniform, skewed, blocks, fibres]
m: [50000, 400000]
methods: [kronecker, standard, auto]
