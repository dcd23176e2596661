# @package _global_
defaults: [correlated, _self_]
about: Figure 1 with the tensors of the authors' script, and its error on 1,000 fresh cells a sweep.
kind: authors
figure: authors
tensor: perturbed
fresh_cells: 1000
trial_counts: {quick: 5, paper: 100}
only: null
problems:
  uncorrelated: {tensor: uncorrelated}
  correlated: {}
  no_subsampling: {subsample: 1.0}
