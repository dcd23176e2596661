# @package _global_
# The cases of `real` and the studies of `dirty`, and the paper's two problems.
defaults: [real, dirty, _self_]
about: auto with one part left out at a time. without=annealing runs one part, and only=entries one study.
kind: ablation
figure: ablation
methods: [auto]
only: null # some of: entries, speed, a data set of `real`, a study of `dirty`
without: null # some of `parts`
trial_counts: {quick: 1, paper: 1}
target: 1.0e-6
# Each trial bisects between `least` and `most` entries for the fewest that give the target, with the rank given.
recovery: {n: 200, least: 2000, most: 64000, steps: 6, trials: 7, speed_at: [50000, 300000]}
gross_shares: [0, 0.02]

parts:
  seed: "control: another seed"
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
  denser_block: the start from a denser block
  replacement: replacing components
  tucker: Tucker models
  poisson: the Poisson loss
  thinning: thinning of zeros
  train: tensor trains
  variables: variables' own units
  outliers: spikes and gross errors
  gap_folds: folds that copy the gaps
  roots: root transforms
  averaging: averaging
  smoothness: smooth factors
  noise_weights: noise weights
  seasonal: seasonal interpolation
  series_gp: the series process
  folded_gp: the folded process
  patches: patches
  group_weights: weights by group
  trend: the local linear trend
  baselines: baselines
  bounds: bounds
