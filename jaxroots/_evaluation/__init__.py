"""How tiles of polynomials are evaluated. Nothing here knows a form."""
