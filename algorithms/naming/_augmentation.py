"""Altered copies of a labelled scene, which keep a model from learning how one source made its pictures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floeline.algorithms._arrays import Codes, Floats, Indices
from floeline.algorithms._backscatter import DISPLAY_BLACK_DB, DISPLAY_DB_PER_GREY, decibels, least_in
from floeline.algorithms._resample import inpainted, resized, resized_nearest
from floeline.algorithms._simulation.swaths import Sea
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Sample, Tile, sample_of
from floeline.algorithms.naming._truth import ICE_OR_WATER
from floeline.algorithms.naming._view import CROSS, SIDE, band_indices

_LEAST_SIDE = 120
_SUBSWATH_NOISE_DB = (3.0, 0.5, 0.0, -0.7, -1.2, -1.5)
"""Roughly how Sentinel-1's noise floor steps down across an EW swath."""


@dataclass(frozen=True)
class _Copy:
    db: Floats
    """(band, y, x) of sigma0 plus `floor`."""
    floor: Floats
    """(band,)"""
    segment: Codes
    truth: Codes
    """(layer, y, x)"""
    incidence_deg: Floats | None
    calibrated: bool

    def moved(self, function: Callable[[NDArray[Any]], NDArray[Any]]) -> "_Copy":
        """With every layer cut, turned or resampled alike."""
        layers = {name: getattr(self, name) for name in ("db", "segment", "truth", "incidence_deg")}
        moved: dict[str, Any] = {name: function(layer) for name, layer in layers.items() if layer is not None}
        return replace(self, **moved)

    @property
    def labels(self) -> Codes:
        """(y, x) 0 for water, 1 for ice, and 255 where that is unknown or there is no sea."""
        return np.where(np.isfinite(self.db[0]), self.truth[ICE_OR_WATER], np.uint8(MASKED))

    @property
    def sigma0(self) -> Floats:
        return np.ascontiguousarray(10 ** (self.db / 10) - self.floor[:, None, None], np.float32)

    @property
    def noise_floor(self) -> Floats:
        return np.repeat(self.floor[:, None], self.db.shape[2], 1)

    def unsegmented(self, bands: tuple[str, ...]) -> Sea:
        return Sea(self.truth, self.sigma0, self.noise_floor, self.incidence_deg, bands, self.calibrated)


def _copy_of(tile: Tile, truth: Codes, calibrated: bool) -> _Copy:
    assert tile.segment is not None
    floor = tile.noise_floor.mean(1)
    power = (tile.filtered if tile.raw is None else tile.raw) + floor[:, None, None]
    db = decibels(power, least_in(power[:, ::3, ::3])[:, None, None])
    return _Copy(db, floor, tile.segment, truth, tile.incidence_deg, calibrated)


def augmented(sample: Sample, truth: Codes, rng: np.random.Generator) -> tuple[Sample, Codes]:
    """A random copy of the overview, with its (layer, y, x) truth."""
    copy = _copy_of(sample.overview, truth, sample.calibrated)
    if rng.random() < 0.35:
        copy = _pasted(copy, rng)
    if rng.random() < 0.65 and (copy.labels != MASKED).any():
        copy = _cropped(copy, rng)
    copy = _turned(copy, rng)
    cross = band_indices(sample.bands).get(CROSS)
    if cross is not None and rng.random() < 0.35:
        copy = _striped(copy, cross, rng)
    degrade = (_coarsened, _smoothed, _speckled, None)[rng.choice(4, p=[0.2, 0.2, 0.35, 0.25])]
    if degrade is not None:
        copy = degrade(copy, rng)
    if rng.random() < 0.5:
        copy = _as_picture(copy, rng)
    tile = Tile(copy.sigma0, copy.noise_floor, incidence_deg=copy.incidence_deg, segment=copy.segment)
    return sample_of(tile, sample.bands, sample.looks, calibrated=copy.calibrated), copy.truth


def close_up(sample: Sample, tile: Tile, truth: Codes, rng: np.random.Generator) -> Sea:
    """A window of the scene's own pixels, as if it were a small scene with fine pixels, and so with speckle."""
    copy = _turned(_copy_of(tile, truth, sample.calibrated), rng)
    cross = band_indices(sample.bands).get(CROSS)
    if cross is not None and copy.calibrated and rng.random() < 0.4:
        power = copy.sigma0.clip(1e-5)
        power[cross] += 10 ** (rng.uniform(-28, -23.5) / 10)
        copy = replace(copy, db=decibels(power), floor=0 * copy.floor)
    if rng.random() < 0.7:
        noise = rng.standard_normal(copy.db.shape, np.float32)
        noise = ndimage.gaussian_filter(noise, rng.uniform(0.2, 0.8), axes=(1, 2))
        # A picture's dB have an unknown gain, which the spread of the whole scene hints at.
        whole = np.nanstd(decibels(sample.overview.filtered[:, ::4, ::4], 1e-4), (1, 2), keepdims=True)
        spread = rng.uniform(0.4, 1.2) * (1 if copy.calibrated else whole / 3)
        copy = replace(copy, db=(copy.db + spread * noise / noise.std()).astype(np.float32))
    if rng.random() < 0.35:
        copy = _as_picture(copy, rng)
    return copy.unsegmented(sample.bands)


def _turned(copy: _Copy, rng: np.random.Generator) -> _Copy:
    turns, side = int(rng.integers(4)), rng.choice([1, -1])
    return copy.moved(lambda layer: np.rot90(layer[..., ::side], turns, (-2, -1)))


def labelled_place(labels: Codes, rng: np.random.Generator) -> Indices:
    """A labelled pixel, as likely of water as of ice, so that a scene's rarer surface is seen close up."""
    return np.asarray(rng.choice(np.argwhere(labels == rng.choice(np.unique(labels[labels != MASKED])))))


def _pasted(copy: _Copy, rng: np.random.Generator) -> _Copy:
    """With ragged pieces of its water set into its ice and the reverse, since labels seldom hold polynyas or floes."""
    truth = copy.labels
    places, size = [np.argwhere(truth == label) for label in (0, 1)], np.sqrt(truth.size)
    if not min(map(len, places)):
        return copy
    y, x = np.indices(truth.shape)
    octaves = [rng.standard_normal((n, n), np.float32) for n in (12, 30, 75)]
    shape = truth.shape[0], truth.shape[1]
    ragged = np.sum(np.stack([resized(noise, shape) / len(noise) for noise in octaves]), 0)
    source = np.arange(truth.size).reshape(y.shape)
    for label in rng.choice(2, 12, p=[0.65, 0.35]):
        start, end = rng.choice(places[label]), rng.choice(places[1 - label])
        down, across = size * rng.uniform(0.02, 0.12, 2)
        rows, columns = np.nonzero(np.hypot((y - end[0]) / down, (x - end[1]) / across) + 5 * ragged < 1)
        taken = np.ravel_multi_index((rows + start[0] - end[0], columns + start[1] - end[1]), y.shape, "clip")
        kept = (truth.flat[taken] == label) & (truth[rows, columns] == 1 - label)
        source[rows[kept], columns[kept]] = taken[kept]
    return copy.moved(lambda layer: layer.reshape(*layer.shape[:-2], -1)[..., source])


def _cropped(copy: _Copy, rng: np.random.Generator) -> _Copy:
    truth = copy.labels
    middle = labelled_place(truth, rng)
    sides = np.minimum(truth.shape, np.maximum(_LEAST_SIDE, truth.shape * rng.uniform(0.3, 0.85, 2))).astype(int)
    top, left = np.clip(middle - sides // 2, 0, truth.shape - sides)
    return copy.moved(lambda layer: layer[..., top : top + sides[0], left : left + sides[1]])


def _striped(copy: _Copy, band: int, rng: np.random.Generator) -> _Copy:
    """With thermal noise left in one band: subswaths with bright edges and scalloping, lying any way round."""
    y, x = np.indices(copy.segment.shape, np.float32)
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.35 else rng.integers(4) * np.pi / 2
    across, along = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    across = (across - across.min()) / max(np.ptp(across), 1) * rng.uniform(2.5, 5) + rng.uniform(0, 0.5)
    swath = across.astype(int)
    noise_db = rng.normal(_SUBSWATH_NOISE_DB, 0.6)[swath] + rng.uniform(1, 3) * (2 * (across - swath) - 1) ** 2
    scalloping = np.where(swath, 0.3, 1) * np.sin(2 * np.pi * along / rng.uniform(6, 20) + 2 * swath)
    noise_db += rng.uniform(0, 0.6) * scalloping + rng.uniform(-4, 4)
    low, high = np.nanpercentile(copy.db[band], [5, 99])
    gain = 1 if copy.calibrated else rng.uniform(8, 14) / max(high - low, 0.3)
    if copy.calibrated:
        noise_db += np.clip(low, -32, -27) - low
    db = copy.db.copy()
    db[band] = low + 10 * np.log10(10 ** ((db[band] - low) * gain / 10) + 10 ** (noise_db / 10)) / gain
    if not copy.floor.any():
        return replace(copy, db=db)
    sigma0 = 10 ** (db / 10) - copy.floor[:, None, None]
    return replace(copy, db=decibels(sigma0, copy.floor[:, None, None] / 4 + 1e-6), floor=0 * copy.floor)


def _coarsened(copy: _Copy, rng: np.random.Generator) -> _Copy:
    """With fewer pixels: mostly averaged, and sometimes subsampled, which keeps the speckle."""
    scale = min(max(rng.uniform(0.3, 0.7), _LEAST_SIDE / np.sqrt(copy.segment.size)), 1)
    height, width = (max(1, round(size * scale)) for size in copy.segment.shape)
    coarse = copy.moved(lambda layer: resized_nearest(layer, (height, width)))
    return replace(coarse, db=resized(copy.db, (height, width))) if rng.random() < 0.7 else coarse


def _smoothed(copy: _Copy, rng: np.random.Generator) -> _Copy:
    smooth = ndimage.gaussian_filter(np.stack([*map(inpainted, copy.db)]), rng.uniform(0.6, 1.4), axes=(1, 2))
    return replace(copy, db=np.where(np.isfinite(copy.db), smooth, np.nan))


def _speckled(copy: _Copy, rng: np.random.Generator) -> _Copy:
    """With grainy noise that may, on the view, be as wide as the scene's own spread."""
    noise = ndimage.gaussian_filter(rng.standard_normal(copy.db.shape, np.float32), rng.uniform(0, 0.9), axes=(1, 2))
    seen = resized(noise, (min(SIDE, noise.shape[1]), min(SIDE, noise.shape[2]))).std()
    spread = np.nanstd(copy.db, (1, 2), keepdims=True) * np.exp(rng.uniform(np.log(0.1), np.log(1.0))) / seen
    return replace(copy, db=(copy.db + spread * noise).astype(np.float32))


def _as_picture(copy: _Copy, rng: np.random.Generator) -> _Copy:
    """As 8 bits of unknown stretch: clipped at either end, and curved, as amplitude is against dB."""
    bands = []
    for band in copy.db:
        cuts = [rng.choice([0.1, 2, rng.uniform(0, 15)]), 100 - rng.choice([0.1, 2, rng.uniform(0, 6)])]
        low, high = np.nanpercentile(band, cuts)
        curve = rng.uniform(-1.5, 2.2)
        grey = np.expm1(curve * ((band - low) / max(high - low, 0.1)).clip(0, 1)) / np.expm1(curve)
        bands.append(DISPLAY_BLACK_DB + DISPLAY_DB_PER_GREY * np.rint(1 + 254 * grey))
    return replace(copy, db=np.array(bands, np.float32), floor=0 * copy.floor, incidence_deg=None, calibrated=False)
