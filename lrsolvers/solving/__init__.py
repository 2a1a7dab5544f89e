"""The driver: time, output, progress, statistics and failure."""
