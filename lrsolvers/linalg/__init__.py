"""Linear algebra: matrices as factors, the operator A, and its exponential."""
