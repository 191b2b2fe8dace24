"""Each operation declared once, and the one way to run it."""
