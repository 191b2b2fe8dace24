"""What comes after any method, in memory and in tiles: the output points, mesh and summary."""
