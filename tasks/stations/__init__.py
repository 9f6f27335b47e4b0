"""Checking listed stations against the sites.

A check makes a `Finding` for each station, antenna, band and criterion (assessment.py). It takes
its ground from cached pieces (cached_terrain.py), and plans its terrain only where a plan could
fail or choose another lattice. The desk also keeps the ground (ready.py) and the spectra (memo.py)
between requests.

An enquiry about free channels computes every loss. It skips a budget that cannot be a channel's
worst, even at the site's peak gain (worst.py).
"""
