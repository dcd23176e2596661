format_version: 1
budget:
  name: paper
about: Decompositions of a list of events and of a knowledge graph beside pyttb, and
  the coverage of the factors' intervals.
kind: losses
figure: losses
x: m
tensor: correlated
shape: null
'n': 200
order: 3
rank: 4
m:
- 50000
- 200000
sampling: uniform
noise: 0.0
noise_kind: gaussian
correlation: 0.88
decay: 0.5
fit_rank: null
subsample: 0.5
init: random
mode_order: sequential
split: true
k: null
methods:
- cp
- pyttb
options: {}
max_iter: null
sweeps:
  kronecker: 1000
  standard: 1000
  unfolding: 100
  exact: null
  auto: null
  cp: null
  tt: null
patience: {}
tol: 1.0e-14
target: 1.0e-12
curves: false
fresh_cells: null
subspaces: false
trial_counts:
  quick: 1
  paper: 3
trials: 3
seed: 0
only: null
parts:
  events:
    shape:
    - 5000
    - 2000
    - 1000
    rank: 10
    entries: 1000000
    concentration: 0.3
    slack: 0.0001
    starts:
    - 1
    - 10
    inner_iterations: 10
    peer_seconds:
      quick: 40
      paper: 90
  graph:
    rank: 20
    hidden: 0.1
    slack: 0.01
    starts:
    - 1
    peer_iterations: 1000
  intervals:
    shape:
    - 30
    - 25
    - 20
    rank: 3
    trials:
      quick: 3
      paper: 20
    cases:
      noise:
        loss: squared
        observed: 0.3
        size: 0.4
      correlated:
        loss: squared
        observed: 0.3
        size: 0.1
        correlation: 0.8
      few entries:
        loss: squared
        observed: 0.06
        size: 0.3
      counts:
        loss: poisson
        observed: 0.8
        size: 1.0
      zeros and ones:
        loss: bernoulli
        observed: 0.8
        size: 2.0
commit: 062b47951a2cdb59199b978c400e0398d5f9de72
clean: true
versions:
  processor: x86_64, 512-bit vectors
  python: 3.11.7
  tc: 0.1.0
  numpy: 2.4.6
  scipy: 1.17.1
  numba: 0.68.1
  pandas: 3.1.2
  joblib: 1.6.0
  hydra-core: 1.3.8
  teneva: 0.14.11
  tensorly: 0.10.0
  pyttb: 1.8.6
  scikit-learn: 1.9.1
  scikit-image: 0.26.0
