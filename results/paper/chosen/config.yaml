format_version: 1
budget:
  name: paper
about: Entries that tc.suggest chooses, against as many at random, on the paper's
  tensors and on real ones.
kind: chosen
figure: chosen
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
  paper: 10
trials: 10
seed: 0
only: null
batches: 6
planted:
  correlated:
    tensor: correlated
    'n': 200
    rank: 4
    noise: 0
    m: 3000
    target: 1.0e-06
    more:
    - 1.333
    - 2
  uncorrelated:
    tensor: uncorrelated
    'n': 200
    rank: 4
    noise: 0
    m: 3000
    target: 1.0e-06
    more:
    - 2
    - 2.667
    - 4
  correlated, 10% noise:
    tensor: correlated
    'n': 200
    rank: 4
    noise: 0.1
    m: 8000
    target: 0.05
    more:
    - 1.5
    - 2
  correlated, n = 1000:
    tensor: correlated
    'n': 1000
    rank: 4
    noise: 0
    m: 15000
    target: 1.0e-06
    more:
    - 2
    - 3.333
  uncorrelated, n = 1000:
    tensor: uncorrelated
    'n': 1000
    rank: 4
    noise: 0
    m: 15000
    target: 1.0e-06
    more:
    - 4
    - 8
added: 0.5
real:
  svm:
    known: 4
    tested: 8
    per_slice: true
  depaul:
    known: 1500
    tested: 1000
  seattle:
    known: 1860
    tested: 20000
commit: 4ac3e94069ad4ba38172054b185bc92731dd8c86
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
