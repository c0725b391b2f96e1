"""Where a LiPD data set is from."""

from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.findings import Finding, Unusable

_NAMED_AXES = (("longitude", "latitude"), ("meanLon", "meanLat"), ("lon", "lat"))


def site_of(geo: Any) -> tuple[float, float, list[Finding]]:
    """The latitude and longitude in degrees of a GeoJSON point, or of the middle of a shape."""
    try:
        points = np.unique(np.array(_positions(_coordinates(geo)), float), axis=0)
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise Unusable("the coordinates cannot be read") from None
    if not points.size or not np.isfinite(points).all():
        raise Unusable("no coordinates are given")
    lon, lat = points.T
    findings = []
    if not _on_earth(lat, lon):
        stated = f"longitude {lon[0]:g}, latitude {lat[0]:g}"
        if not _on_earth(lon, lat):
            raise Unusable("the coordinates are out of range", stated)
        findings.append(Finding("latitude and longitude are taken to be swapped", stated))
        lat, lon = lon, lat
    if len(points) == 1:
        return float(lat[0]), float(lon[0]), findings
    findings.append(Finding("the middle of an area is taken as the site", is_doubtful=False))
    return float(lat.min() + lat.max()) / 2, _middle_longitude(lon), findings


def _coordinates(geo: Any) -> Any:
    if not isinstance(geo, dict):
        return []
    if isinstance(features := geo.get("features"), list):
        return [_coordinates(feature) for feature in features]
    geometry = geo.get("geometry", geo)
    if isinstance(geometry, dict) and geometry.get("coordinates"):
        return geometry["coordinates"]
    return next(([geo[x], geo[y]] for x, y in _NAMED_AXES if x in geo and y in geo), [])


def _positions(coordinates: Any) -> list[list[Any]]:
    """Each pair of longitude and latitude, however deep it lies. A third number is a height."""
    if not isinstance(coordinates, list):
        raise TypeError
    if all(isinstance(part, list) for part in coordinates):
        return [position for part in coordinates for position in _positions(part)]
    if len(coordinates) not in (2, 3):
        raise ValueError
    return [coordinates[:2]]


def _on_earth(lat: Array, lon: Array) -> bool:
    return bool(np.all((np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)))


def _middle_longitude(lon: Array) -> float:
    """Of the shortest arc that holds them all, which may cross the date line."""
    east = np.sort(lon % 360)
    pauses = np.diff(east, prepend=east[-1] - 360)
    return float((east[pauses.argmax()] + (360 - pauses.max()) / 2) % 360)
