# @package _global_
about: The observations that each method needs for 1% error, against n.
kind: threshold
figure: sample_complexity
n: [50, 100, 200, 400, 1000]
m: null # searched for, starting near 10 n^1.5 or the value given
methods: [kronecker, unfolding, standard, auto]
largest_n: {unfolding: 200} # at 400 it needs millions of entries, for most of the run time
sweeps: {kronecker: 100, standard: 400}
tol: 1.0e-7
target: 0.01
trial_counts: {quick: 3, paper: 20}
