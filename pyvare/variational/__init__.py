"""The variational estimating equations."""
