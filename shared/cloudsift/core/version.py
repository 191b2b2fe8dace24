"""The release, kept below every layer that writes it into a file."""

VERSION = "0.4.0"
