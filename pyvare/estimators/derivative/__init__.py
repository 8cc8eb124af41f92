"""The tests that differentiate the terms: those of the paper, and "gradient"."""
