"""The reproduction and the benchmarks. The library in tc/ knows nothing of them."""
