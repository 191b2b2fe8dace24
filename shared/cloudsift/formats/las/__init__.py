"""LAS and LAZ 1.0 to 1.5, and COPC.

The header, the VLRs and the records are carried as bytes, because laspy rewrites all three and
cannot write 1.0. lazrs does the compression.
"""
