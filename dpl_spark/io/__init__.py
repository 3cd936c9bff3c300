"""Reading edges and labels, and writing results."""
