# @package _global_
defaults: [auto_few_samples, _self_]
about: The same at n = 1000.
n: 1000
m: [40000, 50000, 60000]
trial_counts: {quick: 3, paper: 20}
