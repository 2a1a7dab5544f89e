"""Reference solutions, which share no code with the integrators."""
