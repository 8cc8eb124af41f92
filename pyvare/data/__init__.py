"""Point patterns, windows and rasters."""
