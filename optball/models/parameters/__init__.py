"""The entries of β: terms of a linear predictor, or the named parameters of a formula."""
