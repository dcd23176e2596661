# @package _global_
about: Recovery from uneven samples beside SMURFF, at ranks past the side, and of Tucker tensors.
kind: skewed
figure: skewed
methods: [auto, cp, smurff] # cp is given the rank, and auto is not
only: null # some of: race, tenfold, recovery
trial_counts: {quick: 1, paper: 10}

# The target is a test RMSE, in which the noise alone is 0.1. `tenfold` runs this with ten times the entries.
race: {sample: power_law, exponent: 0.8, shape: [10000, 5000, 500], rank: 10, m: 1000000, noise: 0.1, target: 0.118}
# At ranks 10 to 12 most trials are still above 0.3 after 30 sweeps.
smurff: {ranks: [14, 16, 20], sweeps: 32}

recovery:
  power law 1: {sample: power_law, exponent: 1.0, shape: [2000, 1000, 100], rank: 5, m: 100000, noise: 0.1}
  power law 1, order 5: {sample: power_law, exponent: 1.0, shape: [200, 100, 100, 50, 30], rank: 4, m: 100000, noise: 0.1}
  7% of the fibres: {sample: fibres, along: [2], shape: [100, 100, 100], rank: 5, m: 70000, noise: 0}
  120 fibres, three ways: {sample: fibres, along: [0, 1, 2], shape: [200, 200, 200], rank: 4, m: 24000, noise: 0}
  a block, 4 links a slice: {sample: block, side: 7, links: 4, shape: [200, 200, 200], rank: 4, noise: 0}
  rank 45, n = 30: {sample: uniform, shape: [30, 30, 30], rank: 45, m: 13500, noise: 0}
  rank 80, n = 100: {sample: uniform, shape: [100, 100, 100], rank: 80, m: 240000, noise: 0}
  Tucker, rank 5: {sample: uniform, tucker: true, shape: [100, 100, 100], rank: 5, m: 30000, noise: 0.1}
  Tucker, rank 8: {sample: uniform, tucker: true, shape: [100, 100, 100], rank: 8, m: 60000, noise: 0.1}
