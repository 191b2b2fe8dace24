"""The steps of a run, which `executor` takes in turn. Each is the same in memory and in tiles."""
