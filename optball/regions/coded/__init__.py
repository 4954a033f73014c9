"""Regions in the coordinates of the general engine, which are free of the user's units."""
