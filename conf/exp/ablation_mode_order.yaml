# @package _global_
defaults: [ablation_correlation, _self_]
about: Ablation of updating each mode from the newest bases or from the last sweep's.
x: mode_order
correlation: 0.88
mode_order: [sequential, simultaneous]
m: [35000, 50000, 200000]
methods: [kronecker]
