"""Closed-form propagation and clutter models, in plain NumPy.

Distances and antenna heights broadcast. Each model states where it holds in a mapping from
`frequency_ghz`, `distance_km`, `lower_height_m` and `upper_height_m` (of the two antennas) to
(low, high). Outside that it extrapolates and stays finite: warning is the caller's job.
"""
