"""Measures of a cloud, and of what thinning did to it."""
