# @package _global_
about: Ablation of the correlation between factors.
figure: versus
x: correlation
correlation: [0.0, 0.5, 0.7, 0.88, 0.95, 0.99]
m: 50000
sweeps: {kronecker: 100, standard: 400}
