"""Importing the user's problems and methods, and recording exactly which code that was."""
