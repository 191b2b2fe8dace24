"""Clouds larger than memory: stream into tiles with a halo, work tile by tile, stream out."""
