"""Exact designs: structured families first, then all runs free on the sphere."""
