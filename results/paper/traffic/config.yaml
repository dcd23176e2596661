format_version: 1
budget:
  name: paper
about: Hangzhou metro and Birmingham car parks, beside published results.
kind: traffic
figure: traffic
x: m
tensor: correlated
shape: null
'n': 200
order: 3
rank: 5
m:
- 50000
- 200000
sampling: uniform
noise: 0.0
noise_kind: gaussian
correlation: 0.88
decay: 0.5
fit_rank: null
subsample: 1.0
init: random
mode_order: sequential
split: true
k: null
methods:
- auto
- kronecker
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
  paper: 5
trials: 5
seed: 0
mask_seed: 1000
cases:
- data: Hangzhou
  pattern: random
  rate: 0.3
  published:
    LRTC-TNN:
    - 18.63
    - 24.95
    LATC:
    - null
    - 24.97
- data: Hangzhou
  pattern: random
  rate: 0.7
  published:
    LRTC-TNN:
    - 20.16
    - 29.55
    LATC:
    - null
    - 28.25
- data: Hangzhou
  pattern: random
  rate: 0.9
  published:
    LRTC-TNN:
    - 22.95
    - 38.05
    LATC:
    - null
    - 34.44
  drawn: true
- data: Hangzhou
  pattern: days
  rate: 0.3
  published:
    LRTC-TNN:
    - 19.39
    - 47.6
    LATC:
    - null
    - 47.38
  drawn: true
- data: Hangzhou
  pattern: days
  rate: 0.7
  published:
    LRTC-TNN:
    - 22.64
    - 41.83
    LATC:
    - null
    - 47.3
- data: Hangzhou
  pattern: blackouts
  rate: 0.3
  published:
    LRTC-TNN:
    - 21.37
    - 29.28
    LATC:
    - null
    - 28.64
- data: Birmingham
  pattern: random
  rate: 0.4
  published:
    BGCP:
    - 7.7
    - 25.57
    BTMF:
    - 3.44
    - 18.19
- data: Birmingham
  pattern: days
  rate: 0.4
  published:
    BGCP:
    - 12.16
    - 74.29
    BTMF:
    - 13.38
    - 69.53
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
