"""The test that weights each point by the inverse of its intensity."""
