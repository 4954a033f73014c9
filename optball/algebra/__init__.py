"""Formulas as trees: read from text, differentiated, and computed in any arithmetic."""
