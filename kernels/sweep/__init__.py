"""The hull sweep: P.452 for every pixel of a tile without rescanning each profile."""
