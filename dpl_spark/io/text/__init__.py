"""Text input: `sniff` works out a layout from a file's head, and `parse` reads every chunk by it."""
