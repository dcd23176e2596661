format_version: 1
budget:
  name: paper
about: Time and memory against length, filling later data with a model, two threads,
  and Dask. only=size runs one part.
kind: long
figure: long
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
  paper: 2
trials: 2
seed: 0
only: null
size:
- problem: minutes
  holes: 0.02
  rows:
  - 5000
  - 50000
  - 500000
  whole: 500000
- problem: minutes
  holes: 0.02
  rows:
  - 5000000
  whole: 0
  most_trials: 1
- problem: minutes
  holes: one
  rows:
  - 500000
  whole: 0
- problem: minutes
  holes: outages
  rows:
  - 500000
  whole: 500000
  most_trials: 1
- problem: records
  holes: 0.1
  rows:
  - 1000
  - 10000
  - 100000
  - 1000000
  whole: 100000
  most_trials: 1
later:
  days: 90
  data:
  - etth1
  - italy
  - aqi36
  holes:
  - 0.3
  - outages
threads:
  data:
  - aqi36
  - italy
  - etth1
  - hangzhou
  - birmingham
  - flights
  - astronaut
  - electricity
  - seattle
  - gapminder
  - sugar
  holes:
  - 0.3
dask:
  rows:
  - 1000000
  - 14300000
  part_rows: 250000
  in_memory: 1000000
  worker_gib: 1.5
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
