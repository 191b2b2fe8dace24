"""Meshes in files: for viewers as PLY, OBJ, GLB or STL, for CAD as LandXML or DXF."""
