# The full count of trials.
name: paper
