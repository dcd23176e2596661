# @package _global_
about: Generated tables of ordinary data beside baselines, and public series with gaps beside common imputers.
kind: ordinary
figure: ordinary
methods: [auto, interpolation, knn, iterative] # on the series
only: null # one of the parts: families, series
families: null # some of those in experiments/benchmarks/ordinary/families.py
tables: {quick: 1, paper: 5} # of each family and pattern of holes
series: [airq, chlorine, eeg-reading, meteo, motion, stock-exchange, traffic]
trial_counts: {quick: 1, paper: 3} # masks of each series
options:
  knn: [{n_neighbors: 10, weights: distance}]
