"""The `pyvare` command."""
