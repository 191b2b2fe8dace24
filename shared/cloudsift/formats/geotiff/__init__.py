"""GeoTIFF keys, in which LAS before 1.4 states its coordinate system."""
