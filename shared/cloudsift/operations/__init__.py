"""Each operation declared once, and the request that its method gets."""
