"""Curvilinear grids, and a smooth field on the sphere to interpolate from them."""

import numpy as np
from scipy.spatial.transform import Rotation


def smooth(lat, lon):
    north, east = np.radians(lat), np.radians(lon)
    return 10 + 5 * np.sin(north) + 4 * np.cos(north) * np.cos(east - 1)


def rotated(rlat, rlon, pole_lat, pole_lon):
    """True coordinates (y, x) from the axes of a grid with its north pole at the given place."""
    east, north = np.meshgrid(np.radians(rlon), np.radians(rlat))
    points = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1
    )
    turn = Rotation.from_euler("yz", [pole_lat - 90, pole_lon + 180], degrees=True)
    x, y, z = turn.apply(points.reshape(-1, 3)).T.reshape(3, *north.shape)
    return np.degrees(np.arcsin(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))


def tripolar(columns=120, rows=60):
    """Confocal ellipses about two poles near 65 N, down to near 70 S. The last row folds."""
    angle = 2 * np.pi * (np.arange(columns) + 0.5) / columns
    spread = 3.9 * (np.arange(rows)[::-1, None] + 0.5) / rows
    polar = 0.22 * np.cosh(spread + 1j * angle)
    return 90 - 2 * np.degrees(np.arctan(np.abs(polar))), np.degrees(np.angle(polar)) + 73
