"""Dynamical low-rank steps, and the methods that take them on the whole equation."""
