"""Points as lines of text: XYZ, TXT, CSV, ASC, PTS and PTX."""
