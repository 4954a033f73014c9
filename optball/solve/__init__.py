"""The verbs: finding optimal and exact designs, and judging and comparing them."""
