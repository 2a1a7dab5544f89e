"""The parent's side of the worker processes: starting them, limiting them and ending them."""
