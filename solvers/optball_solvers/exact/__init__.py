"""Algorithms for exact designs."""
