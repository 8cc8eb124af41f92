"""From an estimate to its uncertainty."""
