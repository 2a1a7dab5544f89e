"""Terms: the forms in which G can be given."""
