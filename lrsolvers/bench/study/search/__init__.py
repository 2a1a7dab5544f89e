"""Searching for the cheapest steps, rank and tolerance with which a method meets a target error."""
