# @package _global_
about: Real data beside interpolation, scikit-learn's imputers, LRTC-TNN and boosted trees. only=italy runs one set or group.
kind: real
figure: real
methods: [auto, interpolation, knn, iterative, lrtc_tnn, boosted]
trial_counts: {quick: 1, paper: 3} # masks
only: null

# Every set of options listed is run, and a peer is reported at its best on the hidden cells.
options:
  knn: [{n_neighbors: 10, weights: distance}] # 3 and 25 are no better on the whole
  iterative: [{n_nearest_features: 30, max_iter: 6}] # within 4% of using every series, on four other masks
cases:
  benchmark:
    - {data: aqi36, holes: official}
    - {data: aqi36, holes: 0.3}
    - {data: italy, holes: 0.3}
    - {data: italy, holes: outages}
    - {data: etth1, holes: 0.3}
    - {data: etth1, holes: outages}
    - {data: hangzhou, holes: 0.3}
    - {data: hangzhou, holes: outages}
    - {data: birmingham, holes: 0.3}
    - {data: birmingham, holes: outages}
    - {data: flights, holes: 0.3}
    - {data: astronaut, holes: 0.8}
    - {data: electricity, holes: outages}
    - {data: seattle, holes: 0.5}
    - {data: gapminder, holes: 0.3}
    - {data: sugar, holes: 0.7}
  order4: # airport × variable × day × hour, and series × week × weekday × hour
    - {data: weather, holes: 0.3, methods: [auto, interpolation, lrtc_tnn]}
    - {data: weather, holes: outages, methods: [auto, interpolation, lrtc_tnn]}
    - {data: etth1_weeks, holes: 0.3, methods: [auto, interpolation, lrtc_tnn]}
    - {data: electricity_weeks, holes: 0.3, methods: [auto, interpolation, lrtc_tnn]}
    - {data: birmingham_weeks, holes: outages, methods: [auto, interpolation, lrtc_tnn]}
  published:
    - {data: etth1, holes: 0.1, methods: [auto]}
    - {data: etth1, holes: 0.5, methods: [auto]}
    - {data: etth1, holes: 0.9, methods: [auto]}
  photographs:
    - {data: astronaut, holes: 0.8, methods: [auto, interpolation], most_trials: 2}
    - {data: astronaut, holes: 0.9, methods: [auto, interpolation], most_trials: 2}
    - {data: chelsea, holes: 0.8, methods: [auto, interpolation], most_trials: 2}
    - {data: chelsea, holes: 0.9, methods: [auto, interpolation], most_trials: 2}
    - {data: coffee, holes: 0.8, methods: [auto, interpolation], most_trials: 2}
    - {data: coffee, holes: 0.9, methods: [auto, interpolation], most_trials: 2}
  variants: # of cases above: in other units, as a time × series matrix, and ten times as long
    - {data: italy, holes: 0.3, variant: rescaled, methods: [auto]}
    - {data: etth1, holes: outages, variant: rescaled, methods: [auto]}
    - {data: italy, holes: 0.3, variant: matrix, methods: [auto]}
    - {data: hangzhou, holes: outages, variant: matrix, methods: [auto]}
    - {data: aqi36, holes: 0.3, variant: tenfold, methods: [auto], most_trials: 1}
