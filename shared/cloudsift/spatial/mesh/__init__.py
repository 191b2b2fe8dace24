"""Surfaces through points, and distances to them."""
