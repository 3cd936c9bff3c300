"""Engines build the row blocks, then run a function on each of them."""
