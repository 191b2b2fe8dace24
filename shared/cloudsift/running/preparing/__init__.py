"""What comes before any method, in memory and in tiles: groups, screening and the budget."""
