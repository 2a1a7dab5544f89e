"""Methods that split G from the exact flow of A."""
