# The problems of the paper, with fewer trials.
name: quick
