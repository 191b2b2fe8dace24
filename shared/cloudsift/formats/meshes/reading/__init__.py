"""Reading a mesh, from any of the formats in which one is written."""
