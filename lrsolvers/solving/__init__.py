"""From a problem and a method to a solution: at given steps, or to an accuracy."""
