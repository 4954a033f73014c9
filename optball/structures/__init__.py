"""Which runs share an error. Without a structure, every run is independent of the others."""
