"""The direct ray and the ray that the ground reflects (7, 8, 9)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quietzone.kernels.atmosphere.rays import EARTH_RADIUS_KM
from quietzone.kernels.p528.terminals import EFFECTIVE_RADIUS_KM, PERMITTIVITY, Terminals, Wave

_HALVINGS = 32  # of the grazing angle, which fix a distance to a centimetre


class TwoRays(NamedTuple):
    grazing_rad: np.ndarray  # ψ
    radius_km: np.ndarray  # of the Earth, for a ray that steep
    distance_km: np.ndarray
    legs_km: np.ndarray  # (terminal, path): to the reflection, along the plane that reflects
    direct_km: np.ndarray
    reflected_km: np.ndarray
    excess_km: np.ndarray  # Δr, the difference of those two
    elevation_rad: np.ndarray  # of the direct ray at the lower terminal


def _earth(terminals: Terminals, psi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Earth's adjusted radius, and each terminal's height and arc to the reflection."""
    cosine = np.cos(psi)
    radius_km = EARTH_RADIUS_KM / (1 + (EARTH_RADIUS_KM / EFFECTIVE_RADIUS_KM - 1) * cosine)
    bent = (radius_km - EARTH_RADIUS_KM) / (EFFECTIVE_RADIUS_KM - EARTH_RADIUS_KM)
    height_km = terminals.height_km - (terminals.height_km - terminals.effective_km) * bent
    return radius_km, height_km, np.arccos(radius_km * cosine / (radius_km + height_km)) - psi


def _at_angle(terminals: Terminals, psi: np.ndarray) -> TwoRays:
    radius_km, height_km, arcs = _earth(terminals, psi)
    legs_km = (radius_km + height_km) * np.sin(arcs)
    low_km, high_km = np.where(psi > 1.56, height_km, legs_km * np.tan(psi))
    run_km = legs_km[0] + legs_km[1]
    direct_km = np.maximum(abs(height_km[1] - height_km[0]), np.hypot(run_km, high_km - low_km))
    reflected_km = run_km / np.cos(psi)
    return TwoRays(
        psi,
        radius_km,
        radius_km * (arcs[0] + arcs[1]),
        legs_km,
        direct_km,
        reflected_km,
        4 * low_km * high_km / (direct_km + reflected_km),
        np.arctan2(high_km - low_km, run_km) - arcs[0],
    )


def _search(terminals: Terminals, is_too_steep: Callable[[np.ndarray], np.ndarray]) -> TwoRays:
    psi = np.full(terminals.height_km.shape[1], math.pi / 4)
    for halving in range(1, _HALVINGS):
        step = math.pi / 4 / 2**halving
        psi += np.where(is_too_steep(psi), -step, step)
    return _at_angle(terminals, psi)


def at_distance(terminals: Terminals, distance_km: np.ndarray) -> TwoRays:
    def is_too_steep(psi: np.ndarray) -> np.ndarray:
        radius_km, _, arcs = _earth(terminals, psi)
        return radius_km * (arcs[0] + arcs[1]) < distance_km

    return _search(terminals, is_too_steep)


def at_excess(terminals: Terminals, excess_km: float) -> TwoRays:
    return _search(terminals, lambda psi: _at_angle(terminals, psi).excess_km > excess_km)


def reflection(wave: Wave, rays: TwoRays) -> tuple[np.ndarray, np.ndarray]:
    """The reflected ray's strength beside the direct one's, and the phase that the ground adds."""
    sine, cosine = np.sin(rays.grazing_rad), np.cos(rays.grazing_rad)
    ground = complex(PERMITTIVITY, wave.conduction)
    root = np.sqrt(ground - cosine**2)
    steep = ground * sine if wave.vertical else sine + 0j
    phase = np.angle(steep - root) - np.angle(steep + root)
    if wave.vertical:  # the reference has ε, where Fresnel's coefficient has the conduction term
        phase = np.arctan2(steep.real - root.imag, steep.real - root.real) - np.angle(steep + root)

    spread = 2 * rays.legs_km.prod(axis=0) / (rays.reflected_km * cosine**2 * rays.radius_km)
    divergence = (1 + spread * (1 + sine**2) / sine + spread**2) ** -0.5
    strength = abs((steep - root) / (steep + root)) * np.where(sine >= 0.1 * cosine, 1, divergence)
    return strength * np.minimum(rays.direct_km / rays.reflected_km, 1), phase


def interference_db(wave: Wave, rays: TwoRays) -> np.ndarray:
    """The loss that the reflection adds, below the first lobe. Lobes and nulls are left out."""
    strength, phase = reflection(wave, rays)
    waves = rays.excess_km / wave.length_km
    field = abs(1 + strength * np.exp(-1j * (2 * math.pi * waves + phase)))
    return np.where(waves > 0.5, 0.0, -20 * np.log10(np.minimum(field, 1)))
