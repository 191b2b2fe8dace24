"""`surface` in tiles, with no mesh: adding, moving and removing kept points by their error."""
