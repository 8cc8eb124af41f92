"""A model bound to one pattern: its domain, what was left out, and the sums at the points."""
