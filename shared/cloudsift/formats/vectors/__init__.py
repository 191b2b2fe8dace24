"""Breaklines and boundaries, from files of CAD and GIS or from objects in memory."""
