"""A Delaunay triangulation that grows point by point and knows the points in each triangle.

scipy's cannot be grown cheaply, and thinning asks after every point which is now the worst.
"""
