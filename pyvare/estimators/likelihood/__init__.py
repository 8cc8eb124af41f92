"""The composite likelihood."""
