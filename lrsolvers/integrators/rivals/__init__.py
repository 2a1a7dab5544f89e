"""Other people's solvers behind our seam, each set up as well as its own manual allows."""
