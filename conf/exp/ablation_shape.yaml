# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the shape, at 8 million cells.
x: shape
correlation: 0.88
shape: [[200, 200, 200], [400, 200, 100], [800, 200, 50], [2000, 200, 20], [10000, 40, 20]]
m: [50000, 400000]
methods: [kronecker, standard, auto]
