"""Reading models and storing solutions."""
