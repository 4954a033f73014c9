"""Algorithms for approximate designs, whose weights are any numbers that sum to 1.

`vertex_direction`, `multiplicative` and `rex` are the textbook methods for weights on a list of
candidates, which `candidate_list` runs. `free_points` is the default, and moves the points too. It
is built from `newton` for the weights, and `peaks` for the points that a design lacks.
"""
