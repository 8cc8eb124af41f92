"""All code that numba compiles. It is imported only when a job repays the wait."""
