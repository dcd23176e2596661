format_version: 1
budget:
  name: paper
about: Recovery from uneven samples beside SMURFF, at ranks past the side, and of
  Tucker tensors.
kind: skewed
figure: skewed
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
- cp
- smurff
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
race:
  sample: power_law
  exponent: 0.8
  shape:
  - 10000
  - 5000
  - 500
  rank: 10
  m: 1000000
  noise: 0.1
  target: 0.118
smurff:
  ranks:
  - 14
  - 16
  - 20
  sweeps: 32
recovery:
  power law 1:
    sample: power_law
    exponent: 1.0
    shape:
    - 2000
    - 1000
    - 100
    rank: 5
    m: 100000
    noise: 0.1
  power law 1, order 5:
    sample: power_law
    exponent: 1.0
    shape:
    - 200
    - 100
    - 100
    - 50
    - 30
    rank: 4
    m: 100000
    noise: 0.1
  7% of the fibres:
    sample: fibres
    along:
    - 2
    shape:
    - 100
    - 100
    - 100
    rank: 5
    m: 70000
    noise: 0
  120 fibres, three ways:
    sample: fibres
    along:
    - 0
    - 1
    - 2
    shape:
    - 200
    - 200
    - 200
    rank: 4
    m: 24000
    noise: 0
  a block, 4 links a slice:
    sample: block
    side: 7
    links: 4
    shape:
    - 200
    - 200
    - 200
    rank: 4
    noise: 0
  rank 45, n = 30:
    sample: uniform
    shape:
    - 30
    - 30
    - 30
    rank: 45
    m: 13500
    noise: 0
  rank 80, n = 100:
    sample: uniform
    shape:
    - 100
    - 100
    - 100
    rank: 80
    m: 240000
    noise: 0
  Tucker, rank 5:
    sample: uniform
    tucker: true
    shape:
    - 100
    - 100
    - 100
    rank: 5
    m: 30000
    noise: 0.1
  Tucker, rank 8:
    sample: uniform
    tucker: true
    shape:
    - 100
    - 100
    - 100
    rank: 8
    m: 60000
    noise: 0.1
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
