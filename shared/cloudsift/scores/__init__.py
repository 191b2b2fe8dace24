"""One module for each score."""
