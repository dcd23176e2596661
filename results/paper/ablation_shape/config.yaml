format_version: 1
budget:
  name: paper
about: Ablation of the shape, at 8 million cells.
kind: trials
figure: versus
x: shape
tensor: correlated
shape:
- 200x200x200
- 400x200x100
- 800x200x50
- 2000x200x20
- 10000x40x20
'n': 200
order: 3
rank: 4
m:
- 50000
- 400000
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
options: {}
max_iter: null
sweeps:
  kronecker: 100
  standard: 400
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
  quick: 5
  paper: 20
trials: 20
seed: 0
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
