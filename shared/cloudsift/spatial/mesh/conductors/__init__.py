"""Conductors: thin lines that hang in the air, alone or side by side, and take no faces."""
