"""Trying options on a cloud while the user watches: all that a window needs, with no toolkit."""
