"""Rasters, vector layers and projections."""
