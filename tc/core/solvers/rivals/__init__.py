"""Two algorithms published after the paper. Both fit a Tucker model of order 3 from the same spectral start."""
