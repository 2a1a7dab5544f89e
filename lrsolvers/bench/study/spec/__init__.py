"""What to run: the study file, and the jobs that it expands to. Nothing here starts a process."""
