"""`surface` in tiles, with one mesh.

Each tile thins `alone`, under a budget to its share of the `quotas`. That settles its core. The
`strips` along its borders are then meshed with the neighbours' in rounds, which close the `seams`.
Faces depend on little but their surroundings, so the parts fit. Where they do not, as can happen in
vegetation, `checking` drops what overlaps and keeps whatever point is then beyond the tolerance.
"""
