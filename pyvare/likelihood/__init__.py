"""The composite likelihood: its parts, its penalties and the solver."""
