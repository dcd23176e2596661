format_version: 1
budget:
  name: paper
about: Time to accuracy beside teneva, TensorLy and pyttb. only=correlated runs one
  problem.
kind: peers
figure: peers
x: m
tensor: correlated
shape: null
'n': 200
order: 3
rank: 4
m: 50000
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
- kronecker
- standard
- auto
- teneva
- tensorly
- pyttb
options:
  teneva:
  - first_lamb: 1.0
    first_sweeps: 15
    lamb: 1.0e-09
  tensorly:
  - init: random
    linesearch: true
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
target: 1.0e-06
curves: false
fresh_cells: null
subspaces: false
trial_counts:
  quick: 2
  paper: 10
trials: 10
seed: 0
timeout: 25
memory_gib: 12
most_trials:
  teneva: 3
  tensorly: 2
  pyttb: 2
only: null
problems:
  correlated: {}
  uncorrelated:
    tensor: uncorrelated
    options:
      teneva:
      - first_lamb: 1.0
        first_sweeps: 45
        lamb: 1.0e-09
      - init: anova
        lamb: 1.0e-09
  n1000:
    'n': 1000
    m: 500000
  rank10:
    tensor: uncorrelated
    rank: 10
    m: 300000
    options:
      teneva:
      - first_lamb: 1.0
        first_sweeps: 4
        lamb: 1.0e-09
  noisy:
    noise: 0.1
    target: 0.044
    options:
      teneva:
      - lamb: 1.0
  hangzhou:
    data: Hangzhou
    rate: 0.3
    mask_seed: 1000
    target: 0.13766
    timeout: 120
    peer_timeout: 25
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
      - rank: 12
        lamb: 1.0
      tensorly:
      - rank: 20
        init: svd
        linesearch: true
      pyttb:
      - rank: 20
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
