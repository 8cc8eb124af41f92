"""R's files and objects, read without R."""
