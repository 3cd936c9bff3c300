"""Community detection on Spark by distributed pseudo-likelihood."""
