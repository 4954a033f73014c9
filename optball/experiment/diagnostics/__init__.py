"""The views by which practitioners judge a design.

`coded_terms` gives the terms in factors from −1 to 1, `least_squares` the linearised fit from which
every figure follows, and `places` the points at which predictions are judged. `diagnosis` puts them
together, and `results` holds and prints the figures.
"""
