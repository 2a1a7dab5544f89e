"""Other libraries' solvers as integrators, each set up as well as its own manual allows."""
