"""Local contrasts: each place is compared only with others near it."""
