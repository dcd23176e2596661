format_version: 1
budget:
  name: paper
about: Real data beside interpolation, scikit-learn's imputers, LRTC-TNN and boosted
  trees. only=italy runs one set or group.
kind: real
figure: real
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
- interpolation
- knn
- iterative
- lrtc_tnn
- boosted
options:
  knn:
  - n_neighbors: 10
    weights: distance
  iterative:
  - n_nearest_features: 30
    max_iter: 6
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
  benchmark:
  - data: aqi36
    holes: official
  - data: aqi36
    holes: 0.3
  - data: italy
    holes: 0.3
  - data: italy
    holes: outages
  - data: etth1
    holes: 0.3
  - data: etth1
    holes: outages
  - data: hangzhou
    holes: 0.3
  - data: hangzhou
    holes: outages
  - data: birmingham
    holes: 0.3
  - data: birmingham
    holes: outages
  - data: flights
    holes: 0.3
  - data: astronaut
    holes: 0.8
  - data: electricity
    holes: outages
  - data: seattle
    holes: 0.5
  - data: gapminder
    holes: 0.3
  - data: sugar
    holes: 0.7
  order4:
  - data: weather
    holes: 0.3
    methods:
    - auto
    - interpolation
    - lrtc_tnn
  - data: weather
    holes: outages
    methods:
    - auto
    - interpolation
    - lrtc_tnn
  - data: etth1_weeks
    holes: 0.3
    methods:
    - auto
    - interpolation
    - lrtc_tnn
  - data: electricity_weeks
    holes: 0.3
    methods:
    - auto
    - interpolation
    - lrtc_tnn
  - data: birmingham_weeks
    holes: outages
    methods:
    - auto
    - interpolation
    - lrtc_tnn
  published:
  - data: etth1
    holes: 0.1
    methods:
    - auto
  - data: etth1
    holes: 0.5
    methods:
    - auto
  - data: etth1
    holes: 0.9
    methods:
    - auto
  photographs:
  - data: astronaut
    holes: 0.8
    methods:
    - auto
    - interpolation
    most_trials: 2
  - data: astronaut
    holes: 0.9
    methods:
    - auto
    - interpolation
    most_trials: 2
  - data: chelsea
    holes: 0.8
    methods:
    - auto
    - interpolation
    most_trials: 2
  - data: chelsea
    holes: 0.9
    methods:
    - auto
    - interpolation
    most_trials: 2
  - data: coffee
    holes: 0.8
    methods:
    - auto
    - interpolation
    most_trials: 2
  - data: coffee
    holes: 0.9
    methods:
    - auto
    - interpolation
    most_trials: 2
  variants:
  - data: italy
    holes: 0.3
    variant: rescaled
    methods:
    - auto
  - data: etth1
    holes: outages
    variant: rescaled
    methods:
    - auto
  - data: italy
    holes: 0.3
    variant: matrix
    methods:
    - auto
  - data: hangzhou
    holes: outages
    variant: matrix
    methods:
    - auto
  - data: aqi36
    holes: 0.3
    variant: tenfold
    methods:
    - auto
    most_trials: 1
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
