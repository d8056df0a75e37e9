"""Two correlated Black-Scholes assets between their barriers, by the heat kernel of a wedge (Iyengar, 1985,
"Hitting lines with two-dimensional Brownian motion")."""

import math

import numpy as np
from scipy import special


def staying(levels, *, vols, growth, correlation, time, outside=False):
    """The chance that neither asset touches its level, a share of its spot; both lie below 1, or both above. With
    `outside`, the chance that the two are never at or beyond their levels at once."""
    levels, vols = np.array(levels), np.array(vols)
    inward = -np.sign(np.log(levels)) * (-1 if outside else 1)
    to_plane = np.linalg.inv([[math.sqrt(1 - correlation**2), correlation], [0, 1]])
    start, drift = (to_plane @ (inward * each / vols) for each in (-np.log(levels), growth - vols**2 / 2))
    quadrant = math.acos(-correlation)
    first, angle = (quadrant, 2 * math.pi - quadrant) if outside else (0.0, quadrant)
    radius, bearing = math.hypot(*start), (math.atan2(start[1], start[0]) - first) % (2 * math.pi)
    nodes, weights = special.roots_sh_legendre(96)
    far = radius + math.hypot(*drift) * time + 8 * math.sqrt(time)
    radii, bearings, orders = far * nodes, angle * nodes, np.arange(1, 80) * math.pi / angle
    modes = special.ive(orders, radii[:, None] * radius / time) * np.sin(orders * bearing)
    density = modes @ np.sin(np.outer(orders, bearings)) * np.exp(-((radii[:, None] - radius) ** 2) / (2 * time))
    along = np.outer(radii, drift[0] * np.cos(first + bearings) + drift[1] * np.sin(first + bearings))
    density *= np.exp(along - drift @ start - drift @ drift * time / 2)
    return float(2 * far / time * (weights * radii) @ density @ weights)
