"""The tests that are made of derivatives: the paper's, and "gradient"."""
