format_version: 1
budget:
  name: paper
about: Real tensors with few or uneven entries, beside the tools that people use for
  them.
kind: sparse
figure: sparse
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
- auto
- biases
- pairs
- myfm
- smurff
- forest
- kriging
- gaussian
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
cases:
  depaul:
    tested: 0.2
  douban: {}
  costco: {}
  delays:
    tested: 0.2
    ordered:
    - 3
    - 4
  ccle:
    tested: 0.3
    together:
    - 0
    - 1
    ordered:
    - 2
  svm:
    known_per_slice: 4
    ordered:
    - 1
  kinship:
    tested: 0.1
  umls:
    tested: 0.1
  seattle:
    known: 0.008
    tested_cells: 20000
    ordered:
    - 0
    - 1
    - 2
  astronaut:
    known: 0.008
    tested_cells: 20000
    ordered:
    - 0
    - 1
scale:
- shape:
  - 10000
  - 2000
  - 50
  - 100
  count: 1000000
- shape:
  - 100000
  - 20000
  - 50
  - 100
  count: 10000000
commit: d7ed63c59ca1604a79e8eeb950b653d1117099ec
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
