"""Simulated swaths of known truth: ice and water whose wind, levels and noise can be varied, and sea with slicks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Doubles, Floats, Mask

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

    def bare(self) -> "Sea":
        """The sea as a GeoTIFF in dB would give it, with no angle and no noise table."""
        return replace(self, sigma0=self.sigma0.clip(1e-4), noise_floor=0 * self.noise_floor, incidence_deg=None)

    def picture(self, linear: bool = False) -> "Sea":
        """The sea in 8 bits of dB, or if `linear` of amplitude."""
        levels = np.sqrt(self.bare().sigma0) if linear else 10 * np.log10(self.bare().sigma0)
        low, high = np.quantile(levels, [0.001, 0.999], axis=(1, 2), keepdims=True)
        grey = np.rint(1 + 254 * (levels - low) / (high - low)).clip(1, 255)
        return replace(self.bare(), sigma0=10 ** (grey / 100 - 3), calibrated=False)

    def only(self, band: str) -> "Sea":
        keep = [self.bands.index(band)]
        return replace(self, sigma0=self.sigma0[keep], noise_floor=self.noise_floor[keep], bands=(band,))


def simulate(
    seed: int = 0,
    *,
    size: int = 320,
    water: float = 0.4,
    wind: float = 8.0,
    angles: tuple[float, float] = (22, 44),
    looks: float = 40,
    relief_db: float = 0.8,
    offsets_db: float = 0.0,
    residue: float = 0.0,
    gusts_db: float = 1.2,
) -> Sea:
    """`wind` is in m/s. `residue` is the share by which the noise of every other subswath is really higher."""
    rng = np.random.default_rng(seed)

    def field(scale: float) -> Doubles:
        spectrum = ndimage.fourier_gaussian(np.fft.rfft2(rng.normal(size=(size, size))), scale, n=size)
        values = np.fft.irfft2(spectrum, (size, size))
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


def simulated_sea(
    seed: int, looks: float, wind_db: float = 0, slick_db: float = 0, side: int = 768
) -> tuple[Floats, Mask]:
    """Sea that falls 12 dB across the scene, with wind cells of this deviation, and three slicks this much darker."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:side, :side] / side
    wind = ndimage.gaussian_filter(rng.standard_normal((side, side)), 80, mode="wrap")
    slicks = (
        (np.hypot((x - 0.25) / 0.12, (y - 0.3) / 0.05) < 1)
        | (np.hypot((x - 0.8) / 0.05, (y - 0.6) / 0.15) < 1)
        | ((np.abs(y - 0.9 + 0.2 * x) * side < 3) & (x < 0.6))
    ) & (slick_db > 0)
    decibels = -8 - 17 * x + 5 * x**2 + wind_db * (wind - wind.mean()) / wind.std() - slick_db * slicks
    return (10 ** (decibels / 10) * rng.gamma(looks, 1 / looks, x.shape)).astype(np.float32), slicks


def simulated_trails(seed: int, width: float, gusts_db: float, side: int = 512) -> tuple[Floats, Mask]:
    """Sea of 4 looks with small wind cells of this deviation, and two winding trails 4 dB darker and `width` across."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    gusts = ndimage.gaussian_filter(rng.standard_normal((side, side)), 25, mode="wrap")
    trails = (np.abs(y - 0.2 * side - 0.3 * x - 15 * np.sin(x / 70)) < width / 2) & (np.abs(x / side - 0.5) < 0.4)
    trails |= (np.abs(x - 0.3 * side + 0.1 * y - 10 * np.sin(y / 40)) < width / 2) & (y > 0.55 * side)
    decibels = -15 + gusts_db * (gusts - gusts.mean()) / gusts.std() - 4 * trails
    return (10 ** (decibels / 10) * rng.gamma(4, 1 / 4, x.shape)).astype(np.float32), trails


def simulated_crop(seed: int, darkening_db: float = 0, slick_db: float = 0, grey: float = 70) -> tuple[Floats, Mask]:
    """The greys of a small picture of 4 looks, and its slicks.

    The sea darkens gently by `darkening_db` across a winding front. Five parallel slicks, 8 pixels wide and 36 apart,
    are `slick_db` darker.
    """
    rng = np.random.default_rng(seed)
    y, x = np.indices((256, 256)) - 128
    angle = rng.uniform(0, 2 * np.pi)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    front = (1 + np.tanh((along + 50 + 25 * np.sin(across / 60)) / 70)) / 2
    slicks = ((across + 5 * np.sin(along / 40) + 4) % 36 < 8) & (np.abs(across) < 90) & (slick_db > 0)
    amplitude = 10 ** (-(darkening_db * front + slick_db * slicks) / 20) * np.sqrt(rng.gamma(4, 1 / 4, x.shape))
    return np.rint(grey * amplitude).clip(1, 255).astype(np.float32), slicks
