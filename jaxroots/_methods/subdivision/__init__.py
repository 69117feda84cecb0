"""The zeros and the extrema of a function of unknown degree, by cutting its region into pieces.

`verified.py` searches an interval with the `bounds.py` of interval arithmetic. Where those fall
short, `search.py` samples: `interval.py` and `plane.py` say how a cell is sampled, judged and
split, and `brackets.py` refines the candidates in an interval. `extremes.py` uses both.

Unless a comment derives it, a small factor in a tolerance here is a safety margin or a heuristic,
and comes from no error bound.
"""
