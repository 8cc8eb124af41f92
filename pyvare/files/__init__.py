"""Reading and writing files, and objects of other libraries."""
