# @package _global_
defaults: [auto_few_samples, _self_]
about: The same on uncorrelated tensors.
tensor: uncorrelated
m: [6000, 7000, 8000, 10000, 12000]
