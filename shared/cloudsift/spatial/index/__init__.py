"""Ordering points and finding them again: grid, tree, sorting and neighbours."""
