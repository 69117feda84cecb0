"""Methods for the eigenvalues of matrix polynomials."""
