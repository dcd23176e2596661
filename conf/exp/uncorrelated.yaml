# @package _global_
defaults: [correlated, _self_]
about: Convergence on tensors with independent random factors.
tensor: uncorrelated
