"""Co-occurrence features as a space to cluster in: on a common scale, and with K-means to start from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Codes, Floats, Tile
from floeline.algorithms.segmentation._histogram import Doubles, stride_for

Features = Literal["intensity", "texture"]

POINTS = 2**13
STARTS = 6
ROUNDS = 30
REACH = 4.0
"""Features are clipped this many deviations from their mean: contrast has a long tail at edges."""


@dataclass(frozen=True)
class TextureScale:
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, tiles: Sequence[Tile]) -> "TextureScale":
        values = np.concatenate([_texture(tile)[:, np.isfinite(tile.filtered[0])] for tile in tiles], axis=1)
        known = np.ma.masked_invalid(values[:, :: stride_for(values.shape[1], 4 * POINTS)].astype(np.float64))
        mean, deviation = known.mean(axis=1).filled(0), known.std(axis=1).filled(0)
        return cls(mean.astype(np.float32), np.where(deviation > 1e-6, deviation, 1).astype(np.float32))

    def features(self, tile: Tile) -> Floats:
        """(feature, y, x) from 0 to 1, NaN where masked. A pixel too lonely to have a texture gets the mean."""
        features = _texture(tile) - self.mean[:, None, None]
        features /= 2 * REACH * self.deviation[:, None, None]
        features[np.isnan(features)] = 0
        features += np.where(np.isfinite(tile.filtered[0]), np.float32(0.5), np.float32(np.nan))
        return np.ascontiguousarray(np.clip(features, 0, 1, out=features))

    def facts(self, centres: Doubles) -> list[dict[str, Any]]:
        return [{"texture": (self.mean + (centre - 0.5) * 2 * REACH * self.deviation).tolist()} for centre in centres]


def _texture(tile: Tile) -> Floats:
    if tile.texture is None:
        raise ValueError("features=texture needs the co-occurrence features, and this tile has none")
    return tile.texture


def texture_centres(features: Floats, classes: int, seed: int) -> Doubles:
    """(class, feature) K-means centres: the best of a few K-means++ starts, and no more than there are values."""
    valid = np.flatnonzero(~np.isnan(features[0]))
    points = features.reshape(len(features), -1)[:, valid[:: stride_for(len(valid), POINTS)]].T.astype(np.float64)
    rng = np.random.default_rng(seed)
    return min((_lloyd(points, _spread_out(points, classes, rng)) for _ in range(STARTS)), key=lambda run: run[0])[1]


def _spread_out(points: Doubles, classes: int, rng: np.random.Generator) -> Doubles:
    chosen, nearest = [rng.choice(points)], np.full(len(points), np.inf)
    for _ in range(classes - 1):
        nearest = np.minimum(nearest, ((points - chosen[-1]) ** 2).sum(axis=1))
        if nearest.max() < 1e-10:
            break
        chosen.append(rng.choice(points, p=nearest / nearest.sum()))
    return np.array(chosen)


def _lloyd(points: Doubles, found: Doubles) -> tuple[float, Doubles]:
    for _ in range(ROUNDS):
        costs = (found**2).sum(axis=1)[:, None] - 2 * found @ points.T
        member = costs.argmin(axis=0) == np.arange(len(found))[:, None]
        sizes = member.sum(axis=1, keepdims=True)
        found, before = np.divide(member @ points, sizes, out=found.copy(), where=sizes > 0), found
        if np.array_equal(found, before):
            break
    return float(costs.min(axis=0).sum()), found


def nearest_labels(features: Floats, centres: Doubles) -> Codes:
    lowest, labels = np.full(features.shape[1:], np.inf, np.float32), np.full(features.shape[1:], MASKED, np.uint8)
    for label, centre in enumerate(centres.tolist()):
        cost = sum(np.square(layer - middle) for layer, middle in zip(features, centre, strict=True))
        labels[cost < lowest] = label
        np.minimum(lowest, cost, out=lowest)
    return labels


@dataclass(frozen=True)
class TextureCentres:
    """K-means in texture."""

    scale: TextureScale
    centres: Doubles
    halo: int = 0
    layers: tuple[str, ...] = ("segment",)

    @property
    def classes(self) -> Sequence[Mapping[str, Any]]:
        return self.scale.facts(self.centres)

    def label(self, tile: Tile) -> dict[str, Codes]:
        return {"segment": nearest_labels(self.scale.features(tile), self.centres)}
