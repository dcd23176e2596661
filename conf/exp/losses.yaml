# @package _global_
about: Decompositions of a list of events and of a knowledge graph beside pyttb, and the coverage of the factors' intervals.
kind: losses
figure: losses
methods: [cp, pyttb]
only: null # some of the parts: events, graph, intervals
trial_counts: {quick: 1, paper: 3}

# The target of a trial is pyttb's best result, with this much slack.
parts:
  events:
    shape: [5000, 2000, 1000]
    rank: 10
    entries: 1000000
    concentration: 0.3
    slack: 1.0e-4
    starts: [1, 10]
    # cp_apr's multiplicative updates. 1 or 3 inner iterations, and its two Newton methods, were slower on another seed.
    inner_iterations: 10
    peer_seconds: {quick: 40, paper: 90}
  graph: {rank: 20, hidden: 0.1, slack: 0.01, starts: [1], peer_iterations: 1000}
  intervals:
    shape: [30, 25, 20]
    rank: 3
    trials: {quick: 3, paper: 20}
    cases:
      noise: {loss: squared, observed: 0.3, size: 0.4}
      correlated: {loss: squared, observed: 0.3, size: 0.1, correlation: 0.8}
      few entries: {loss: squared, observed: 0.06, size: 0.3}
      counts: {loss: poisson, observed: 0.8, size: 1.0}
      zeros and ones: {loss: bernoulli, observed: 0.8, size: 2.0}
