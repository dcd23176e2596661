format_version: 1
budget:
  name: paper
about: Time to accuracy beside teneva, TensorLy and pyttb. only=correlated runs one
  problem.
kind: peers
figure: peers
x: m
tensor: correlated
'n': 200
order: 3
rank: 4
m: 50000
noise: 0.0
correlation: 0.88
decay: 0.5
fit_rank: null
subsample: 0.5
init: random
mode_order: sequential
split: true
k: null
methods:
- kronecker
- standard
- auto
- teneva
- tensorly
- pyttb
max_iter: null
sweeps:
  kronecker: 1000
  standard: 1000
  unfolding: 100
  exact: null
  auto: null
tol: 1.0e-14
target: 1.0e-06
curves: false
subspaces: false
trial_counts:
  quick: 2
  paper: 15
trials: 15
seed: 0
timeout: 20
memory_gib: 12
most_trials:
  tensorly: 2
  pyttb: 2
only: null
options:
  tensorly:
  - init: random
    linesearch: true
problems:
  correlated: {}
  uncorrelated:
    tensor: uncorrelated
    most_trials: 3
  n1000:
    'n': 1000
    m: 500000
    timeout: 60
    most_trials: 3
  rank10:
    tensor: uncorrelated
    rank: 10
    m: 300000
    timeout: 40
    most_trials: 3
  noisy:
    noise: 0.1
    target: 0.044
    timeout: 10
    most_trials: 3
    options:
      teneva:
      - lamb: 1.0e-09
      - lamb: 0.1
  hangzhou:
    data: Hangzhou
    rate: 0.3
    mask_seed: 1000
    target: 0.13766
    timeout: 120
    peer_timeout: 20
    most_trials: 1
    options:
      kronecker:
      - rank: 10
        subsample: 1.0
        max_iter: 30
      standard:
      - rank: 20
        subsample: 1.0
        max_iter: 200
      auto:
      - rank: null
      teneva:
      - rank: 8
        lamb: 0.1
        init: anova
      - rank: 12
        lamb: 0.1
        init: anova
      - rank: 12
        lamb: 1.0
      tensorly:
      - rank: 20
        init: svd
        linesearch: true
      - rank: 40
        init: random
        linesearch: true
        l2_reg: 0.1
      pyttb:
      - rank: 20
      - rank: 40
versions:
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
