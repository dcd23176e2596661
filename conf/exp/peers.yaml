# @package _global_
about: Time to accuracy beside teneva, TensorLy and pyttb. only=correlated runs one problem.
kind: peers
figure: peers
methods: [kronecker, standard, auto, teneva, tensorly, pyttb]
m: 50000
target: 1.0e-6
timeout: 20 # seconds of solving
memory_gib: 12
trial_counts: {quick: 2, paper: 15}
most_trials: {tensorly: 2, pyttb: 2} # they work on the dense array, and use the whole time limit
only: null

# Every set of options listed is run, and a method is reported at its best.
options:
  tensorly: [{init: random, linesearch: true}] # its default SVD start alone outlasts the limit
problems:
  correlated: {}
  uncorrelated: {tensor: uncorrelated, most_trials: 3}
  n1000: {n: 1000, m: 500000, timeout: 60, most_trials: 3}
  rank10: {tensor: uncorrelated, rank: 10, m: 300000, timeout: 40, most_trials: 3}
  noisy: # the target is twice the floor
    {noise: 0.1, target: 0.044, timeout: 10, most_trials: 3, options: {teneva: [{lamb: 1.0e-9}, {lamb: 0.1}]}}
  hangzhou: # the target is an RMSE of 30 on the hidden entries
    data: Hangzhou
    rate: 0.3
    mask_seed: 1000
    target: 0.13766
    timeout: 120
    peer_timeout: 20 # each has levelled off or begun to overfit by then
    most_trials: 1
    options:
      kronecker: [{rank: 10, subsample: 1.0, max_iter: 30}]
      standard: [{rank: 20, subsample: 1.0, max_iter: 200}]
      auto: [{rank: null}]
      teneva: [{rank: 8, lamb: 0.1, init: anova}, {rank: 12, lamb: 0.1, init: anova}, {rank: 12, lamb: 1.0}]
      tensorly: [{rank: 20, init: svd, linesearch: true}, {rank: 40, init: random, linesearch: true, l2_reg: 0.1}]
      pyttb: [{rank: 20}, {rank: 40}]
