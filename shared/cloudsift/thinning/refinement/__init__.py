"""Error-driven thinning: adding, moving and removing kept points by what they do to the error."""
