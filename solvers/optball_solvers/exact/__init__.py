"""Algorithms for exact designs, which have a whole number of runs.

`point_exchange` and `coordinate_exchange` are the textbook methods, and `gains` says what an
exchange is worth. `restarts` is the default. It is built from `rounding`, point exchange, `tabu`
search and the continuous local search.
"""
