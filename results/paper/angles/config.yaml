format_version: 1
budget:
  name: paper
about: The principal angle and the incoherence at each step of the theorem's algorithm.
kind: trials
figure: angles
x: m
tensor: correlated
'n': 200
order: 3
rank: 4
m:
- 500000
- 1000000
- 2000000
- 4000000
noise: 0.0
correlation: 0.88
decay: 0.5
fit_rank: null
subsample: 0.5
init: random
mode_order: sequential
split: true
k: 12
methods:
- exact
max_iter: null
sweeps:
  kronecker: 1000
  standard: 1000
  unfolding: 100
  exact: null
  auto: null
patience: {}
tol: 1.0e-14
target: 1.0e-12
curves: true
subspaces: true
trial_counts:
  quick: 3
  paper: 20
trials: 20
seed: 0
versions:
  python: 3.11.7
  tc: 0.1.0
  numpy: 2.4.6
  scipy: 1.17.1
  numba: 0.68.1
  pandas: 3.1.2
  joblib: 1.6.0
  hydra-core: 1.3.8
  scikit-learn: 1.9.1
