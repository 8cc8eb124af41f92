"""The domain, and every sum or sample over it."""
