"""The report: a verdict, and the exhibits that show it, as one self-contained page."""
