"""The mathematics of one row block, on NumPy and SciPy alone."""
