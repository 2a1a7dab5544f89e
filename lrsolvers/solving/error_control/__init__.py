"""Meeting an accuracy: evidence of the error, the plan of the next pass, the choice of method."""
