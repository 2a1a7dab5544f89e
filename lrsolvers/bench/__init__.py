"""The benchmark: measuring solves, over methods and over commits, and reporting on them."""
