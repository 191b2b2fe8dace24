"""What every layer uses: threads and progress, units, names, optional imports."""
