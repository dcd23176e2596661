# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the fitted rank, where the true rank is 4.
x: fit_rank
correlation: 0.88
fit_rank: [2, 3, 4, 5, 6, 8]
m: 100000
