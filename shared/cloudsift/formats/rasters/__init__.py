"""Elevation models as GeoTIFF, through rasterio."""
