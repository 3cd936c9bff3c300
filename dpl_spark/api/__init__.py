"""What the package exports: from any input to a result that can predict, report and be saved."""
