# Every key, with its default. An experiment in exp/ overrides what makes it itself.
defaults:
  - budget: quick
  - backend: local
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

about: null
kind: trials # a name in KINDS of experiments/catalog.py
figure: convergence # a name in its FIGURES
x: m # the key along the horizontal axis of the `versus` figure

# The problem. A list in any key of this block or the next runs every combination.
tensor: correlated # uncorrelated, perturbed, a file that tc.read takes, or a function such as mine.tensor
shape: null # such as [100, 50, 20], in place of n and order
n: 200
order: 3
rank: 4
m: [50000, 200000]
sampling: uniform # fibres, blocks or skewed
noise: 0.0 # standard deviation, over the RMS entry
noise_kind: gaussian # laplace or outliers
correlation: 0.88 # of correlated
decay: 0.5 # of correlated and perturbed

# The solvers.
fit_rank: null # null: the true rank; find: none is given (auto, tt, or a function of your own)
subsample: 0.5 # kronecker and standard
init: random # kronecker and standard
mode_order: sequential # kronecker
split: true # exact
k: null # exact

methods: [kronecker, standard] # or a function of your own, such as mine.solve
options: {} # keywords by method, such as +options.mine.solve.step=0.1
max_iter: null # for every method; null takes each method's own from `sweeps`
sweeps: {kronecker: 1000, standard: 1000, unfolding: 100, exact: null, auto: null, cp: null, tt: null}
patience: {} # by method: a trial has stalled after this many sweeps in which its residual fell by under 5%
tol: 1.0e-14
target: 1.0e-12 # the error that counts as success
curves: false # keep the error after each sweep
fresh_cells: null # add the error on this many random cells, new at each sweep, to the curves
subspaces: false # add the principal angle and the incoherence to the curves

# The run.
trial_counts: {quick: 5, paper: 20}
trials: ${trial_counts.${budget.name}}
seed: 0
n_jobs: -1 # every core
out: null # results/<budget>/<exp>
resume: true
data_dir: data

hydra:
  output_subdir: null
  run: {dir: .}
  sweep: {dir: results/.hydra, subdir: .}
  job: {chdir: false}
