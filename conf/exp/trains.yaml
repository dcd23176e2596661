# @package _global_
about: Random trains and functions of 6 to 100 modes, beside teneva at its best settings.
kind: trains
figure: trains
methods: [auto, tt, teneva]
only: null # some of the parts: race, samples, noise, growth
cases: null # some of the problems
rank: 3 # of the random trains
noise: 0.1 # in the part `noise`, over the deviation of the values
recovered: 1.0e-4 # the error that counts as success in the part `samples`
trial_counts: {quick: 1, paper: 3}

# teneva's result depends much on its ridge, and on the noise that pads its additive start to the rank. These are the
# best of a scan over ridges from 1e-3 to 1e-12. In the race each runs at its `ranks`, and elsewhere at the true rank.
teneva_sweeps: 60
teneva:
  train:
    - {ridge: 1.0e-12, padding: 1.0e-2, ranks: [3, 4, 6]}
    - {ridge: 1.0e-6, padding: 1.0e-10, ranks: [3]}
  function:
    - {ridge: 1.0e-6, padding: 1.0e-10, ranks: [3, 4, 6]}
    - {ridge: 1.0e-7, padding: 1.0e-4, ranks: [4, 6]}
    - {ridge: 1.0e-6, padding: 1.0e-2, ranks: [6]}

# A slice of a train's core is the identity plus Gaussian entries of the given deviation.
problems:
  train6: {tensor: train, n: 10, order: 6, m: 20000, deviation: 0.5, samples: [750, 1500, 3000, 6000]}
  train12: {tensor: train, n: 6, order: 12, m: 30000, deviation: 0.5, samples: [3000, 6000, 12000, 24000]}
  borehole: {tensor: borehole, n: 10, order: 8, m: 10000}
  ackley: {tensor: ackley, n: 10, order: 7, m: 10000}
# The base problem of the part `growth`. With a deviation of 0.05 or more, the train of order 100 is not recovered.
growth: {tensor: train, n: 4, order: 10, m: 20000, deviation: 0.03}
