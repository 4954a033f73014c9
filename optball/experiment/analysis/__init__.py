"""The analysis of data: `estimate.fit` reads and fits them, and returns a `result.Fit`."""
