"""Smooths and the spatial field, with their penalties chosen by the marginal likelihood."""
