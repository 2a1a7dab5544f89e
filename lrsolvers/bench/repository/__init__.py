"""A study over the commits of a user's own repository: for the gate, asv and pytest-benchmark."""
