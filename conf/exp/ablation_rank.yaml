# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the rank.
x: rank
correlation: 0.88
rank: [1, 2, 3, 4, 5, 6, 8]
m: 100000
