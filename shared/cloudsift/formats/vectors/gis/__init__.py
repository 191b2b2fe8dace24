"""GeoPackage, SpatiaLite, Shapefile and GeoJSON, through pyogrio."""
