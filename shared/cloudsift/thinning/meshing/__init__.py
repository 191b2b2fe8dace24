"""Refining one mesh: adding, moving and removing its vertices by what that does to the error."""
