"""The lines of a DXF drawing."""
