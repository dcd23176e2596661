# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of the start.
x: init
correlation: 0.88
init: [random, spectral]
m: [35000, 50000, 200000]
