"""Checks of pyvare against the paper, theory and spatstat. Run `python -m validation`."""
