# @package _global_
about: Time and memory against length, filling later data with a model, two threads, and Dask. only=size runs one part.
kind: long
figure: long
methods: [auto]
only: null # some of the parts: size, later, threads, dask
trial_counts: {quick: 1, paper: 2}

# `whole` also fits all entries at once, as a call with max_iter does, up to that many rows.
size:
  - {problem: minutes, holes: 0.02, rows: [5000, 50000, 500000], whole: 500000}
  - {problem: minutes, holes: 0.02, rows: [5000000], whole: 0, most_trials: 1}
  - {problem: minutes, holes: one, rows: [500000], whole: 0}
  - {problem: minutes, holes: outages, rows: [500000], whole: 500000, most_trials: 1}
  - {problem: records, holes: 0.1, rows: [1000, 10000, 100000, 1000000], whole: 100000, most_trials: 1}
# A model of all but the last days fills those.
later: {days: 90, data: [etth1, italy, aqi36], holes: [0.3, outages]}
threads: # every set of `real`
  data: [aqi36, italy, etth1, hangzhou, birmingham, flights, astronaut, electricity, seattle, gapminder, sugar]
  holes: [0.3]
# The command fills a folder of Parquet parts on two workers, of which one is killed on the way.
dask: {rows: [1000000, 14300000], part_rows: 250000, in_memory: 1000000, worker_gib: 1.5}
