"""The child process, in which the user's code is loaded and solves are measured."""
