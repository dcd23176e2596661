# @package _global_
about: A trillion cells from as few entries as possible, with time and peak memory.
kind: capacity
figure: versus
methods: [auto]
n: 10000
m: [1200000, 1400000, 1600000, 1750000]
target: 1.0e-6
trial_counts: {quick: 1, paper: 4}
