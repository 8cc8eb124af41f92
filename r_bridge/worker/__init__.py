"""The Python process that serves one R session, for the R package."""
