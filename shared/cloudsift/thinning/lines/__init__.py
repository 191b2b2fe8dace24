"""From breaklines and a boundary as they were drawn, to the segments of a TIN."""
