"""A made-up annual temperature field, and pseudoproxies of any such field."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites
from paleocore.geostat.variogram import Variogram

# The values are made up, and fitted to no data. Amplitudes are in kelvin, before the scaling by
# latitude, and autocorrelations are at a lag of one year.
_SLOW_SD, _SLOW_AUTOCORRELATION = 0.15, 0.99
_ERUPTIONS_A_YEAR = 0.02
_MEAN_COOLING = 0.4  # in an eruption's year
_COOLING_KEPT = 0.6  # from each year to the next
_WARMING_START = 1850
_WARMING, _WARMING_YEARS = 0.8, 150  # it grows quadratically, by so much in so many years
_FORCED_PATTERN_SD = 0.2  # around one
_MODES = 8
_MODE_KM = 3000.0
_MODE_SD, _MODE_AUTOCORRELATION = 0.25, 0.6
_WEATHER_KM = 1500.0
_WEATHER_SD, _WEATHER_AUTOCORRELATION = 0.25, 0.2
_EQUATOR_SCALE, _POLAR_EXCESS = 0.7, 1.5


def simulate_millennium(lat: Array, lon: Array, years: Array, rng: Generator) -> Array:
    """Temperature anomalies (year, cell) in kelvin, at `lat` and `lon` (cell,) in degrees.

    The `years` are consecutive years of the Common Era. The field is the sum of a forced part (slow
    swings, eruptions and a warming since 1850), large modes of variability, and regional weather.
    All are stronger towards the poles.
    """
    sites = Sites.on_sphere(lat, lon)
    count = len(years)
    eruptions = (rng.random(count) < _ERUPTIONS_A_YEAR) * rng.exponential(_MEAN_COOLING, count)
    cooling = signal.lfilter([1], [1, -_COOLING_KEPT], eruptions)
    forced = _SLOW_SD * red_noise((count,), _SLOW_AUTOCORRELATION, rng) - cooling
    forced += _WARMING * (np.maximum(years - _WARMING_START, 0) / _WARMING_YEARS) ** 2
    patterns = Variogram("matern", _MODE_KM, smoothness=1.5).simulate(sites, _MODES + 1, rng).T
    amplitudes = _MODE_SD * red_noise((count, _MODES), _MODE_AUTOCORRELATION, rng)
    modes = amplitudes @ patterns[1:] / np.sqrt(_MODES)
    innovations = Variogram("exponential", _WEATHER_KM).simulate(sites, count, rng).T
    weather = _WEATHER_SD * _autoregression(innovations, _WEATHER_AUTOCORRELATION)
    field = np.outer(forced, 1 + _FORCED_PATTERN_SD * patterns[0]) + modes + weather
    return field * (_EQUATOR_SCALE + _POLAR_EXCESS * np.sin(np.radians(lat)) ** 2)


def red_noise(shape: tuple[int, ...], autocorrelation: float, rng: Generator) -> Array:
    """Stationary noise of unit variance, with that lag-one autocorrelation along the first axis."""
    return _autoregression(rng.standard_normal(shape), autocorrelation)


def add_noise(
    series: Array, signal_to_noise: float, autocorrelation: float, rng: Generator
) -> Array:
    """Pseudoproxies: each of the `series` (year, site) plus red noise.

    The signal-to-noise ratio is one of standard deviations, as in Li and Smerdon (2012, section 2).
    The signal's is taken over all years.
    """
    noise_sd = series.std(axis=0) / signal_to_noise
    return series + noise_sd * red_noise(series.shape, autocorrelation, rng)


def like_records(
    series: Array, known: slice, signal_shares: Array, autocorrelations: Array, rng: Generator
) -> Array:
    """Pseudoproxies of `series` (year, site), each with its own noise.

    In the years `known`, the signal has the share `signal_shares` (site,) of a variance of one. The
    rest is noise with the lag-one `autocorrelations` (site,).
    """
    signals = (series - series[known].mean(axis=0)) / series[known].std(axis=0)
    noise = np.column_stack([red_noise((len(series),), own, rng) for own in autocorrelations])
    return np.sqrt(signal_shares) * signals + np.sqrt(1 - signal_shares) * noise


def _autoregression(normals: Array, autocorrelation: float) -> Array:
    """`x_t = a x_(t-1) + sqrt(1 - a^2) z_t` along the first axis, starting from `x_0 = z_0`."""
    start = autocorrelation * normals[:1]
    innovation_sd = np.sqrt(1 - autocorrelation**2)
    rest = signal.lfilter([innovation_sd], [1, -autocorrelation], normals[1:], axis=0, zi=start)[0]
    return np.concatenate([normals[:1], rest])
