"""Errors, limits, checks of input, display and progress: what every other layer uses."""
