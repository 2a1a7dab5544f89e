"""Formatting numbers and names, and writing blocks of text as HTML, Markdown and LaTeX."""
