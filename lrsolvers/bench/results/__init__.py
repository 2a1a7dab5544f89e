"""The one table that every measurement ends in, and that every report reads."""
