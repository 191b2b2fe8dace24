"""The breaklines, boundaries, plan features and parcels of a LandXML file."""
