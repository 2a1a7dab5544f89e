"""Linear flows: e^{hA} applied to a block of columns, at a cost independent of stiffness."""
