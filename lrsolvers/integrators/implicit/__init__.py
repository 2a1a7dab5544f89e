"""Low-rank methods that are implicit in all of the linear part."""
