"""From a pattern and its terms to slopes."""
