"""Lists of stations to check, and the files that their results are written to."""
