"""What a fit offers its user."""
