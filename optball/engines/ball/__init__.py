"""The engine for the paper's problem: first-order terms, one β and a whole ellipsoid."""
