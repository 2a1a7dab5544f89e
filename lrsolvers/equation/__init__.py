"""The equation X' = AX + XA* + G(t, X): the problem, and the terms that G is made of."""
