"""One module for each thinning method, and what they share."""
