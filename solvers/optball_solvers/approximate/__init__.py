"""Algorithms for approximate designs."""
