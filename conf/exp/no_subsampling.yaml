# @package _global_
defaults: [correlated, _self_]
about: The correlated experiment with every observation used in every update.
subsample: 1.0
