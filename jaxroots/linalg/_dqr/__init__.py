"""The DQR iteration in real arithmetic, with hyperbolic rotations, O(n) a step.

Gemignani, "Structured matrix methods for polynomial root-finding", section 4, in the composite
form that section 5 proposes: a reduction to Hessenberg form, then steps with LAPACK's shifts.
"""
