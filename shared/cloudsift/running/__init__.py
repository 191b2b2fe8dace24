"""Runs an operation: on a cloud in memory, from file to file, in batches and in tiles."""
