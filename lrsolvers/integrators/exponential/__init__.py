"""Methods built on the exponential of A and its φ-functions."""
