"""Low-rank matrices and the algebra on their factors."""
