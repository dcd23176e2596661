# @package _global_
about: Time to accuracy beside teneva, TensorLy and pyttb. only=correlated runs one problem.
kind: peers
figure: peers
methods: [kronecker, standard, auto, teneva, tensorly, pyttb]
m: 50000
target: 1.0e-6
timeout: 25 # seconds of solving. On a slow machine, teneva needs 10 for the first problem
memory_gib: 12
trial_counts: {quick: 2, paper: 10}
most_trials: {teneva: 3, tensorly: 2, pyttb: 2} # unless one of them succeeds: then it gets every trial
only: null

# Every set of options listed is run, and a method is reported at its best. teneva's were chosen on other seeds,
# from both starts and ridges of 1e-9 to 10: a ridge of 1 finds the subspaces, and a tiny one then removes its bias.
options:
  teneva: [{first_lamb: 1.0, first_sweeps: 15, lamb: 1.0e-9}]
  tensorly: [{init: random, linesearch: true}] # its default SVD start alone outlasts the limit
problems:
  correlated: {}
  uncorrelated:
    tensor: uncorrelated
    options:
      teneva: [{first_lamb: 1.0, first_sweeps: 45, lamb: 1.0e-9}, {init: anova, lamb: 1.0e-9}]
  n1000: {n: 1000, m: 500000} # on other seeds, twice as many sweeps as fit in the time limit did not help teneva
  rank10:
    tensor: uncorrelated
    rank: 10
    m: 300000
    options:
      teneva: [{first_lamb: 1.0, first_sweeps: 4, lamb: 1.0e-9}]
  noisy: {noise: 0.1, target: 0.044, options: {teneva: [{lamb: 1.0}]}} # the target is twice the floor
  hangzhou: # the target is an RMSE of 30 on the hidden entries
    data: Hangzhou
    rate: 0.3
    mask_seed: 1000
    target: 0.13766
    timeout: 120
    peer_timeout: 25
    options: # the peers' are the best of two or three on this very mask
      kronecker: [{rank: 10, subsample: 1.0, max_iter: 30}]
      standard: [{rank: 20, subsample: 1.0, max_iter: 200}]
      auto: [{rank: null}]
      teneva: [{rank: 12, lamb: 1.0}]
      tensorly: [{rank: 20, init: svd, linesearch: true}]
      pyttb: [{rank: 20}]
