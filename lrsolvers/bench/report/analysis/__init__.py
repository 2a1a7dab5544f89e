"""What a table of results shows, as records. Nothing here writes a sentence or draws a figure."""
