"""The sections of a report. Each puts records of the analysis into words, tables and figures."""
