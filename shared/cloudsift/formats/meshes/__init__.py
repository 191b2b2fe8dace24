"""Meshes in files: for viewers as PLY or OBJ, for CAD as LandXML or DXF."""
