"""A folder of results: which files in it are ours, and what it holds so that it can be replayed."""
