"""The stages that take a batch through a method, one file each. `solve.py` joins them."""
