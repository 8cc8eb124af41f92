"""Arithmetic on blocks of points. Nothing here knows of point processes."""
