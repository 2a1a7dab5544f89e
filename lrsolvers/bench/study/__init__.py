"""Studies: grids of cases, run safely on one machine or many."""
