format_version: 1
budget:
  name: paper
about: auto with one part switched off at a time. without=annealing runs one part,
  and only=entries one study.
kind: ablation
figure: ablation
x: m
tensor: correlated
shape: null
'n': 40
order: 3
rank: 4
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
target: 1.0e-06
curves: false
fresh_cells: null
subspaces: false
trial_counts:
  quick: 1
  paper: 1
trials: 1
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
timeout: 15
studies:
  gross:
    'n': 40
    observed: 0.3
    shares:
    - 0
    - 0.001
    - 0.005
    - 0.01
    - 0.02
    - 0.05
  counts:
    'n': 80
    observed: 0.3
    mean: 0.08
  spectra:
    'n': 40
    observed: 0.2
    width: 0.12
without: null
recovery:
  'n': 200
  least: 2000
  most: 64000
  steps: 6
  trials: 7
  speed_at:
  - 50000
  - 300000
gross_shares:
- 0
- 0.02
parts:
  seed: nothing, but another seed
  gauss_newton: Gauss-Newton steps
  ridge: the vanishing ridge
  constant_start: the mean as a start
  spectral_start: spectral starts
  belief_propagation: belief propagation
  splitting: splitting components
  multiway_split: splitting into many
  annealing: annealing
  coarse_preconditioner: the coarse preconditioner
  pilot: the pilot search
  poisson: the Poisson loss
  thinning: thinning of zeros
  train: tensor trains
  variables: variables' own units
  outliers: spikes and gross errors
  gap_folds: folds that copy the gaps
  roots: root transforms
  ridge_choice: the choice of the ridge
  averaging: averaging
  smoothness: smooth factors
  noise_weights: noise weights
  interpolation: seasonal interpolation
  series_gp: the series process
  folded_gp: the folded process
  patches: patches
  group_weights: weights by group
  plain_answers: plain answers
  bounds: bounds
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
