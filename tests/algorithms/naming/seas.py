"""Simulated swaths of known truth whose wind, levels and noise can be varied, and the ice preset on arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from floeline.algorithms._tile import Tile, sample_of
from floeline.algorithms.naming import _ice
from floeline.algorithms.segmentation import _region_mrf
from floeline.algorithms.speckle import estimate_looks, gamma_bilateral

# By surface code: HH and HV in dB at 35 degrees, then their slopes.
ICE_LEVELS = {2: (-13.5, -26.5, -0.18, -0.05), 3: (-17.5, -28.0, -0.24, -0.1), 4: (-10.5, -20.5, -0.16, -0.06)}


@dataclass(frozen=True)
class Sea:
    truth: np.ndarray
    sigma0: np.ndarray
    noise_floor: np.ndarray
    incidence_deg: np.ndarray | None
    bands: tuple[str, ...] = ("HH", "HV")
    calibrated: bool = True

    def bare(self):
        """As from a GeoTIFF in dB: no angle and no noise table."""
        return replace(self, sigma0=self.sigma0.clip(1e-4), noise_floor=0 * self.noise_floor, incidence_deg=None)

    def picture(self):
        decibels = 10 * np.log10(self.bare().sigma0)
        low, high = np.quantile(decibels, [0.001, 0.999], axis=(1, 2), keepdims=True)
        grey = np.rint(1 + 254 * (decibels - low) / (high - low)).clip(1, 255)
        return replace(self.bare(), sigma0=10 ** (grey / 100 - 3), calibrated=False)

    def only(self, band):
        keep = [self.bands.index(band)]
        return replace(self, sigma0=self.sigma0[keep], noise_floor=self.noise_floor[keep], bands=(band,))


def simulate(
    seed=0,
    *,
    size=320,
    water=0.4,
    wind=8.0,
    angles=(22, 44),
    looks=40,
    relief_db=0.8,
    offsets_db=0.0,
    residue=0.0,
    gusts_db=1.2,
):
    """`wind` is in m/s. `residue` is the share by which the noise of every other subswath is really higher."""
    rng = np.random.default_rng(seed)

    def field(scale):
        values = np.fft.irfft2(ndimage.fourier_gaussian(np.fft.rfft2(rng.normal(size=(size, size))), scale, n=size))
        return (values - values.mean()) / values.std()

    edge, age = field(size / 8) + 0.12 * field(6), field(size / 14) + 0.5 * field(7)
    truth = np.where(edge < np.quantile(edge, water) + (water == 1), 0, 2 + np.digitize(age, [-0.7, 0.4]))
    incidence = np.broadcast_to(np.linspace(*angles, size), truth.shape)
    levels = np.zeros((5, 4))
    levels[0] = (-33 + 18.5 * np.log10(wind), 0.58 * wind - 36.6, -0.62, -0.08)
    for code, values in ICE_LEVELS.items():
        levels[code] = values
        levels[code, :2] += offsets_db * rng.normal(size=2)
    relief = relief_db * (0.8 * field(4) + 0.6 * field(1.2))
    variation = np.where(truth == 0, gusts_db * (field(size / 6) + 0.125 * field(5)), relief)
    decibels = levels.T[:2, truth] + levels.T[2:, truth] * (incidence - 35) + variation

    swath = np.digitize(incidence[0], [28, 34, 39, 43])
    table = 10 ** (np.array([-24, -27, -28, -29, -30])[swath] / 10)
    power = (10 ** (decibels / 10) + table * (1 + residue * (swath % 2))) * rng.gamma(looks, 1 / looks, decibels.shape)
    envelope = ndimage.uniform_filter1d(ndimage.maximum_filter1d(table, 33), 33)
    return Sea(truth, power - table, np.stack([envelope, envelope]), incidence)


def despeckled(sea):
    """The scene as one tile, and the facts that its sample needs."""
    raw, floor = sea.sigma0.astype(np.float32), sea.noise_floor.astype(np.float32)
    power = raw + floor[:, None]
    looks = [estimate_looks(band) for band in power]
    filtered = np.stack([gamma_bilateral(band, looks=n) for band, n in zip(power, looks, strict=True)]) - floor[:, None]
    incidence = None if sea.incidence_deg is None else sea.incidence_deg.astype(np.float32)
    facts = {"bands": sea.bands, "looks": looks, "calibrated": sea.calibrated, "spacing_m": 80 * sea.calibrated or None}
    return Tile(filtered, floor, raw=raw, incidence_deg=incidence), facts


def segmented(sea, **options):
    """The labelled tile and its sample."""
    tile, facts = despeckled(sea)
    model = _region_mrf.fit(sample_of(tile, **facts), **options)
    tile = replace(tile, **model.label(tile))
    return tile, sample_of(tile, classes=model.classes, **facts)


def mapped(sea, **options):
    tile, sample = segmented(sea)
    return _ice.fit(sample, **options).name(tile)[0]


def agreement(surface, truth):
    return np.mean((surface > 0) == (truth > 0))
