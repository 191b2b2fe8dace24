"""PLY, through plyfile."""
