"""Bounds that hold in ball arithmetic (python-flint). Floats only ever suggest what to prove."""
