"""E57, through pye57's binding of libE57Format."""
