# @package _global_
about: Entries that tc.suggest chooses, against as many at random, on the paper's tensors and on real ones.
kind: chosen
figure: chosen
methods: [auto]
only: null # some of: planted, real, or their cases
trial_counts: {quick: 1, paper: 10}

# From the shape alone, in equal batches. Random entries are also tried at `more` times as many.
batches: 6
planted:
  correlated: {tensor: correlated, n: 200, rank: 4, noise: 0, m: 3000, target: 1.0e-6, more: [1.333, 2]}
  uncorrelated: {tensor: uncorrelated, n: 200, rank: 4, noise: 0, m: 3000, target: 1.0e-6, more: [2, 2.667, 4]}
  correlated, 10% noise: {tensor: correlated, n: 200, rank: 4, noise: 0.1, m: 8000, target: 0.05, more: [1.5, 2]}
  correlated, n = 1000: {tensor: correlated, n: 1000, rank: 4, noise: 0, m: 15000, target: 1.0e-6, more: [2, 3.333]}
  uncorrelated, n = 1000: {tensor: uncorrelated, n: 1000, rank: 4, noise: 0, m: 15000, target: 1.0e-6, more: [4, 8]}

# Random entries are known, and this share more is added in one batch.
added: 0.5
real:
  svm: {known: 4, tested: 8, per_slice: true}
  depaul: {known: 1500, tested: 1000}
  seattle: {known: 1860, tested: 20000}
