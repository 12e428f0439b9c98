"""Random calibrated swaths for fitting the namer: water from the wind models, and ice of any plausible level.

Few labelled scenes have an angle and a noise table, so these teach what levels mean where both are known.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from floeline.algorithms import _wind
from floeline.algorithms._arrays import Doubles, Mask
from floeline.algorithms._simulation.fields import Fields
from floeline.algorithms._simulation.swaths import Sea, simulate
from floeline.algorithms._simulation.winter import simulate_scene

_ICE_DB = ((-22.0, -32.5), (-17.5, -28.5), (-15.5, -26.5), (-13.5, -26.5), (-12.7, -23.3), (-10.3, -20.3))
"""HH and HV at 35 degrees: level ice, first-year ice smooth and rough, young ice, deformed ice and old ice."""
_SUBSWATH_STARTS_DEG = (28.5, 34.0, 39.5, 43.5)
_NESZ_DB = (-24.0, -27.0, -28.0, -29.0, -30.0)


def random_sea(seed: int, denoised: bool = True) -> Sea:
    """Simulate a sea whose truth is 0 for water and 1 for ice. Some are plain, as a small crop is."""
    rng = np.random.default_rng(seed)
    fields = Fields(rng, int(rng.integers(200, 400)))
    plain = rng.random() < 0.3
    span = rng.uniform(0.1, 1) if plain else rng.uniform(8, 27)
    near = rng.uniform(19, 46.5 - span)
    incidence = np.broadcast_to(np.linspace(near, near + span, fields.size), (fields.size, fields.size))
    vertical = rng.random() < 0.15
    ice = _ice_cover(fields, plain)
    sigma0 = np.where(ice, _ice(fields, incidence, plain), _water(fields, incidence, vertical, plain))

    # A narrow view is given a seam too, as a crop may hold one.
    swath = np.digitize(np.linspace(near, near + max(span, 6), fields.size), _SUBSWATH_STARTS_DEG)
    table = 10 ** ((np.array(_NESZ_DB)[swath] + rng.uniform(-2, 1)) / 10) * (rng.random() < 0.8)
    noise = table * rng.normal(1, rng.uniform(0, 0.1), len(_NESZ_DB))[swath]
    looks = np.exp(rng.uniform(np.log(5), np.log(20 if plain else 300)))
    power = (sigma0 + noise) * rng.gamma(looks, 1 / looks, sigma0.shape)
    table = table * denoised
    envelope = np.tile(ndimage.uniform_filter1d(ndimage.maximum_filter1d(table, 33), 33), (2, 1))
    return Sea(ice.astype(np.uint8), power - table, envelope, incidence, ("VV", "VH") if vertical else ("HH", "HV"))


def random_close_up(seed: int) -> Sea:
    """Open water, 10 to 40 km across, with what passes for ice at that scale: swell, streaks, calms and slicks."""
    rng = np.random.default_rng([seed, 1])
    fields = Fields(rng, size := int(rng.integers(120, 380)))
    near, vertical = rng.uniform(19, 44), rng.random() < 0.25
    incidence = np.broadcast_to(np.linspace(near, near + rng.uniform(1, 2.5), size), (size, size))
    slicked = rng.random() < 0.4
    gusts = rng.choice([0.02, 0.1, 0.3]) * rng.random() * fields.rough(size / rng.uniform(4, 12))
    gusts += rng.choice([0, 0.08]) * rng.random() * fields.waves(rng.uniform(10, 40), 0.5)
    gusts += rng.choice([0, 0, 0, 0.2]) * np.tanh(rng.uniform(2, 12) * fields.rough(size / 4))
    wind = (rng.uniform(*((2.5, 7) if slicked else (3, 19))) * np.exp(gusts)).clip(1, 30)
    sigma0 = np.stack([_wind.co_pol(incidence, wind, rng.uniform(0, 360), vertical), _wind.cross_pol(incidence, wind)])
    change_db = rng.choice([0, 0, 0.8]) * rng.random() * fields.waves(rng.uniform(2.5, 8), 0.15)
    if slicked:
        stirred = fields.stirred(fields.rough(rng.uniform(4, 14)), rng.uniform(0.5, 2))
        film = np.maximum(1 - np.abs(stirred) / rng.uniform(0.1, 0.5), np.tanh(3 * (stirred - rng.uniform(0.5, 2))))
        calm = (rng.uniform(-0.3, 1) + 0.6 * fields.smooth(size / 8) - 2 * gusts).clip(0, 1)
        change_db -= rng.uniform(4, 16) * film.clip(0) * calm + rng.uniform(0, 0.4) * stirred
        change_db -= rng.choice([0, 15]) * (fields.rough(size / 6) + 0.4 * stirred - rng.uniform(0, 1.5)).clip(0, 1)
    sigma0 = sigma0 * 10 ** ((change_db + rng.normal(0, 1, (2, 1, 1))) / 10) + 10 ** (rng.uniform(-44, -34) / 10)

    seam = rng.choice([0, 0, 1.5]) * rng.normal() * (np.arange(size) > rng.integers(size))
    table = 10 ** ((np.interp(near, (20, 45), (-23, -29)) + rng.normal(0, 1.2) + seam) / 10)
    scalloping = 1 + rng.choice([0, 0.08]) * np.sin(np.arange(size)[:, None] * 2 * np.pi / rng.uniform(60, 250))
    speckle = ndimage.gaussian_filter(rng.standard_normal(sigma0.shape), rng.uniform(0.1, 0.9), axes=(1, 2))
    speckle = np.exp(speckle / speckle.std() / np.sqrt(np.exp(rng.uniform(np.log(10), np.log(100)))))
    power = (sigma0 + table * scalloping) * speckle / speckle.mean()
    removed = np.tile(table * (rng.random() < 0.4), (2, 1))
    bands = ("VV", "VH") if vertical else ("HH", "HV")
    return Sea(np.zeros((size, size), np.uint8), power - removed[:, None], removed, incidence, bands)


def random_swath(seed: int) -> Sea:
    """Ice of the usual winter kinds, in any wind and at any cover. Its truth is 0 for water and 1 for ice."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(160, 400))
    if rng.random() < 0.25:
        scene = simulate_scene((size, size), seed, looks=rng.uniform(6, 30))
        return Sea((scene.surface > 0).astype(np.uint8), scene.sigma0, np.zeros((2, size)), scene.incidence_deg)
    water = rng.choice([0, 1, rng.uniform(0.2, 0.8)], p=[0.35, 0.1, 0.55])
    wind, looks, relief_db = rng.uniform((2, 10, 0.5), (14, 60, 1.3))
    sea = simulate(seed, size=size, water=water, wind=wind, looks=looks, relief_db=relief_db, offsets_db=0.7)
    return replace(sea, truth=(sea.truth > 0).astype(np.uint8))


def _ice_cover(fields: Fields, plain: bool) -> Mask:
    rng = fields.rng
    water_share = rng.choice([0, 1, rng.uniform(0.15, 0.85)], p=[0, 0.5, 0.5] if plain else [0.12, 0.18, 0.7])
    edge = fields.smooth(fields.size / rng.uniform(4, 14)) + rng.uniform(0, 0.3) * fields.smooth(rng.uniform(2, 7))
    ice = (edge >= np.quantile(edge, water_share)) & (water_share < 1)
    return ice & ~fields.cracks(0 if plain else rng.choice([0, rng.uniform(1, 4)]))


def _water(fields: Fields, incidence: Doubles, vertical: bool, plain: bool) -> Doubles:
    rng, size = fields.rng, fields.size
    streaks = fields.smooth((rng.uniform(1.5, 8), rng.uniform(1.5, 8)))
    gusts = rng.uniform(0, 0.25) * fields.smooth(size / rng.uniform(5, 14)) + rng.uniform(0, 0.03) * streaks
    gusts *= 0.1 if plain else 1
    wind = (rng.uniform(2, 19) * np.exp(gusts)).clip(1.5, 30)
    direction = rng.uniform(0, 360) + gusts.std() * 60 * fields.smooth(size / 5)
    modelled = np.stack([_wind.co_pol(incidence, wind, direction, vertical), _wind.cross_pol(incidence, wind)])
    # The models and the calibration are each good to a dB or so, and some cross-pol always leaks in.
    return modelled * 10 ** (rng.normal(0, 1, (2, 1, 1)) / 10) + 10 ** (rng.uniform(-44, -34) / 10)


def _ice(fields: Fields, incidence: Doubles, plain: bool) -> Doubles:
    """Up to three kinds in patches. Some scenes have almost no relief, like young ice and pancakes."""
    rng = fields.rng
    kinds = 1 if plain else rng.integers(1, 4)
    levels = np.array(_ICE_DB)[rng.choice(len(_ICE_DB), kinds, replace=False)] + rng.normal(0, 0.9, (kinds, 2))
    slopes = rng.normal((-0.21, -0.08), 0.04, (kinds, 2))
    age = fields.smooth(fields.size / rng.uniform(8, 30)) + rng.uniform(0.2, 0.7) * fields.smooth(rng.uniform(2, 8))
    kind = np.digitize(age, np.quantile(age, np.arange(1, kinds) / kinds))
    relief = fields.smooth(rng.uniform(0.6, 2)) + fields.smooth(rng.uniform(2, 7))
    relief *= rng.uniform(0, 0.1) if plain or rng.random() < 0.2 else rng.uniform(0.3, 1)
    return 10 ** ((levels.T[:, kind] + slopes.T[:, kind] * (incidence - 35) + relief) / 10)
