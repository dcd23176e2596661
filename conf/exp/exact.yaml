# @package _global_
about: Exact recovery of the tensor and its factors by the theorem's algorithm.
figure: versus
methods: [exact]
m: [100000, 1000000]
split: [true, false]
trial_counts: {quick: 5, paper: 50}
