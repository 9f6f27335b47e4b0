"""The exact method, for bundles of WIDTH paths that each follow their own geodesic.

Station checks, settling and `method = "exact"` use it. Its cost grows with the paths' length.

1. Paths of similar length and bearing are bundled, and their geodesics are integrated from the
site.

2. Every sample is read once, for the smooth surface and the zones.

3. The highest sample of each block of 16 is surveyed. A block is then scanned only if ground of
that height, anywhere in it, could be a horizon, an obstruction, a nearest miss or the roughest
point. Edition 14 scans every block.

A path's loss does not depend on the other paths, or on their order.
"""
