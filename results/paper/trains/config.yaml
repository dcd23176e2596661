format_version: 1
budget:
  name: paper
about: Random trains and functions of 6 to 100 modes, beside teneva at its best settings.
kind: trains
figure: trains
x: m
tensor: correlated
shape: null
'n': 200
order: 3
rank: 3
m:
- 50000
- 200000
sampling: uniform
noise: 0.1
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
- auto
- tt
- teneva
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
cases: null
recovered: 0.0001
teneva_sweeps: 60
teneva:
  train:
  - ridge: 1.0e-12
    padding: 0.01
    ranks:
    - 3
    - 4
    - 6
  - ridge: 1.0e-06
    padding: 1.0e-10
    ranks:
    - 3
  function:
  - ridge: 1.0e-06
    padding: 1.0e-10
    ranks:
    - 3
    - 4
    - 6
  - ridge: 1.0e-07
    padding: 0.0001
    ranks:
    - 4
    - 6
  - ridge: 1.0e-06
    padding: 0.01
    ranks:
    - 6
problems:
  train6:
    tensor: train
    'n': 10
    order: 6
    m: 20000
    deviation: 0.5
    samples:
    - 750
    - 1500
    - 3000
    - 6000
  train12:
    tensor: train
    'n': 6
    order: 12
    m: 30000
    deviation: 0.5
    samples:
    - 3000
    - 6000
    - 12000
    - 24000
  borehole:
    tensor: borehole
    'n': 10
    order: 8
    m: 10000
  ackley:
    tensor: ackley
    'n': 10
    order: 7
    m: 10000
growth:
  tensor: train
  'n': 4
  order: 10
  m: 20000
  deviation: 0.03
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
