# @package _global_
about: Multiple imputation beside chained equations and miceforest. only=pooled runs one part.
kind: draws
figure: draws
methods: [auto, iterative, miceforest, regression]
trial_counts: {quick: 1, paper: 3} # masks. A peer of records or series runs the first alone, with `peer_count` draws
only: null
peer_count: 5

parts:
  pooled: {data: [line], holes: [random, dependent], rows: 300, count: 10, repeats: {quick: 20, paper: 200}}
  records: {data: [diabetes, mpg, penguins, winequality], holes: [0.4], count: 20}
  series: {data: [aqi36, etth1, italy, rain], holes: [outages], count: 20, days: 200, width: 8}
  variables: {data: [electricity], holes: [outages], count: 10}
