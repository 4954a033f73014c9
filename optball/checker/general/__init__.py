"""The checker for any terms, prior and region.

`information` gives the criterion's values, and `surface` the sensitivity. `search` looks for its
highest peak, and `cells` bounds it over the whole region with the models of `taylor`.
"""
