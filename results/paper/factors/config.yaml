format_version: 1
budget:
  name: paper
about: Decompositions of real and planted tensors, beside TensorLy and pyttb.
kind: factors
figure: factors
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
- tensorly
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
  quick: 2
  paper: 10
trials: 10
seed: 0
only: null
peer_sweeps: 1000
parts:
  real:
    data:
    - amino
    - sugar
    - il2
    seeds:
      quick: 3
      paper: 20
    peer_starts:
      quick: 1
      paper: 10
  ranks:
    shape:
    - 40
    - 30
    - 20
    planted:
    - 2
    - 3
    - 4
    - 5
    - 6
    correlations:
    - 0.0
    - 0.5
    - 0.8
    compared: 8
    observed: 0.5
    noise: 0.2
    trials:
      quick: 1
      paper: 6
  entries:
    shape:
    - 50
    - 40
    - 30
    rank: 5
    noise: 0.1
    observed:
    - 0.02
    - 0.03
    - 0.05
    - 0.1
    - 0.2
    - 0.4
    peer_starts: 3
  weights:
    shape:
    - 30
    - 25
    - 20
    rank: 3
    observed: 0.5
    deviations:
    - 0.05
    - 3.0
  side:
    shape:
    - 50
    - 25
    - 20
    rank: 3
    observed: 0.5
    noise: 0.02
    absent: 10
    columns: 12
  size:
    'n': 1000
    rank: 5
    noise: 0.1
    entries:
      quick:
      - 500000
      - 5000000
      paper:
      - 5000000
      - 50000000
    trials:
      quick: 1
      paper: 2
commit: 70df1930466a5afd1934eee68c2e1dc2131df267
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
