"""Matrix polynomials on tiles: their evaluators, their determinant, and its degree."""
