# @package _global_
about: One fit across worker processes on loopback. only=overhead runs one check.
kind: sharded
figure: sharded
methods: [kronecker, standard, auto]
n: 200
m: 400000
parts: 8
worker_gib: 6
trial_counts: {quick: 1, paper: 2}
only: null
problems:
  agreement: {noise: 0.1} # with 1, 2 and 3 workers
  scale: {n: 10000, m: 100000000, parts: 50, methods: [kronecker, auto]}
  overhead: {n: 10000, m: 60000000, parts: 30, methods: [kronecker]}
  killed: {noise: 0.1, methods: [kronecker, auto]}
  too_small: {n: 10000, m: 100000000, parts: 50, worker_gib: 1, methods: [auto]}
  gone: {methods: [kronecker]}
