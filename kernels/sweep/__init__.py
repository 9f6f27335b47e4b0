"""The sweep: the P.452 geometry of every pixel of a tile, without a scan of each whole profile.

Neighbouring paths share nearly all their terrain. So each tile casts rays from the site, at most 64
m and one terrain post apart, and every pixel lies in the strip between two rays. The rays only
choose the samples that can matter, typically 30 to 60. The heights of those samples, and of the
last four, are then read on the pixel's own geodesic. So the horizons are those of the exact method.

Each quantity is found as follows:

- Both horizons for each Earth radius, the highest obstruction and the roughness come from a scan of
  the samples that can be on the path's upper convex hull (hull.py). Over level ground or sea, every
  sample is on the hull, so a closed form gives the range and the two nearest samples are read.
  Bullington's edge on the smooth path is found in the same way.

- The nearest miss of a line-of-sight path can lie under the hull. It comes from a scan of the
  blocks of 16 samples that are high enough (candidates.py).

- Deygout's edges, in edition 14, come from a scan of every sample.

- The smooth surface comes from running totals along the two rays, interpolated across the strip
  (rays.py).

- The sea share, the runs of land and the coast distances are the mean of two running totals: the
  wettest and the driest that a path of the strip can be (zones.py).

A fan is sixteen neighbouring rays, and a batch is sixteen neighbouring pixels in one strip. A
path's handover is the last sample that it takes from its strip. The samples after that are its own
samples. `tasks.losses.sweeping` says which pixels are left to the exact method.
"""
