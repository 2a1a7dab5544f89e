"""Bases that follow the residual: what the Galerkin methods share."""
