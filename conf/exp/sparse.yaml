# @package _global_
about: Real tensors with few or uneven entries, beside the tools that people use for them.
kind: sparse
figure: sparse
methods: [auto, biases, pairs, myfm, smurff, forest, kriging, gaussian, pyttb]
only: null # some of the cases, or scale
trial_counts: {quick: 1, paper: 3}

# `tested` and `known` are shares of the entries. Cells that agree in the modes `together` are tested together.
# Only the peers are told which modes are `ordered`.
cases:
  depaul: {tested: 0.2}
  douban: {}
  costco: {}
  delays: {tested: 0.2, ordered: [3, 4]}
  ccle: {tested: 0.3, together: [0, 1], ordered: [2]}
  svm: {known_per_slice: 4, ordered: [1]}
  kinship: {tested: 0.1}
  umls: {tested: 0.1}
  seattle: {known: 0.008, tested_cells: 20000, ordered: [0, 1, 2]}
  astronaut: {known: 0.008, tested_cells: 20000, ordered: [0, 1]}

# Made-up ratings, with as many entries for each user and item at both sizes.
scale:
  - {shape: [10000, 2000, 50, 100], count: 1000000}
  - {shape: [100000, 20000, 50, 100], count: 10000000}
