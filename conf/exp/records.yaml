# @package _global_
about: Tables of records beside MissForest, miceforest and scikit-learn's imputers. only=penguins runs one table or part.
kind: records
figure: records
methods: [auto, missforest, miceforest, iterative, knn]
trial_counts: {quick: 1, paper: 3} # masks
only: null

tables: [abalone, breast_cancer, diabetes, diamonds, mpg, penguins, titanic, winequality]
options:
  knn: {n_neighbors: 10}
parts: # a share of the cells, or holes that depend on another column
  benchmark: {holes: 0.2}
  dependent: {holes: dependent, most_trials: 1}
  half: {holes: 0.5, most_trials: 1}
# Simulated, and filled by auto alone on all cores. `levels` are those of each column of text.
sizes:
  - {rows: 1000000, numbers: 17, levels: [3, 5, 8]}
  - {rows: 60, numbers: 4998, levels: [2, 3]}
  - {rows: 20000, numbers: 6, levels: [1000]}
