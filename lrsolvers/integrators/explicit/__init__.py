"""Explicit methods on the full matrix."""
