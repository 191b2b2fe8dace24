"""`terrain` in tiles.

Every tile's TIN spans the hull of the whole cloud. It is the whole cloud's TIN over the tile once
no other tile has kept a point inside the circle of any of its triangles there.
"""
