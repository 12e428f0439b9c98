"""What the sample shows of each class: its levels, where it is rough, and how it meets the others."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Codes, Floats, Sample, Tile, shrink
from floeline.algorithms.naming._roughness import CELL_GRAINS, around, grain_pixels, roughness
from floeline.algorithms.segmentation._region_features import is_cross_polarised, least_power, power_db
from floeline.algorithms.segmentation._region_range import range_axis

Doubles = NDArray[np.float64]

PLAUSIBLE_DB = (-50.0, 5.0)
"""A scene whose median lies outside is not sigma0 of the sea, whatever it claims."""
LEAST_DETAIL_DB, USUAL_SPAN_DB = 0.45, 20.0
MAP_SIDE = 200
NEAR_CELLS, WIDE_CELLS = 2.5, 10.0
SHORE_WEIGHT = 0.2
EDGE_LAG = 3
SEAM_PIXELS, SEAM_DB = 9, 2.5


@dataclass(frozen=True)
class Survey:
    """Arrays have the class as their first axis. A class that the sample missed has share 0 and NaN levels."""

    co: int | None
    cross: int | None
    """Which bands are the co-polarised and the cross-polarised one."""
    calibrated: bool
    angular: bool
    share: Doubles
    level_db: Doubles
    """(class, band) mean backscatter, and at least a twentieth of the noise that was taken from it."""
    floor: Doubles
    """(class, band) mean noise power."""
    position: Doubles
    spread: Doubles
    """The mean and the deviation of the class's place on the `RangeAxis`."""
    slope_db: Doubles
    """(class, band) for each unit of position."""
    speckle_db: Doubles
    """(band,) the deviation of neighbouring pixels before despeckling."""
    noise_db: Doubles
    """(band,) the same afterwards."""
    purity: Doubles
    """How much of the cells in which the class lies it fills."""
    roughness: Doubles
    roughness_map: Floats
    """(class, y, x) the roughness of the class's own pixels around each square of `map_pixels`."""
    map_pixels: int
    contact: Doubles
    """(class, class) how often the two lie side by side."""
    step_db: Doubles
    """(class, class, band) by how much the first is the brighter where they do."""


def survey(sample: Sample) -> Survey:
    crossed = [is_cross_polarised(sample.bands, band) for band in range(len(sample.bands))]
    co, cross = (crossed.index(kind) if kind in crossed else None for kind in (False, True))
    patches = [(p, p.segment) for p in sample.patches if p.segment is not None and (p.segment != MASKED).any()]
    overview = sample.overview
    labelled = [segment for _, segment in patches] + ([] if overview.segment is None else [overview.segment])
    classes = max(len(sample.classes), *(int(s[s != MASKED].max(initial=0)) + 1 for s in labelled), 1)

    axis, least = range_axis(sample), least_power(sample)
    pieces = [_pixels(patch, segment, axis.position(patch), 3 if len(patches) > 1 else 2) for patch, segment in patches]
    if overview.segment is not None:
        # Block means mix the classes, so they only stand in for a class that no patch holds.
        seen = np.unique(np.concatenate([piece[0] for piece in pieces] or [[]]))
        missed = np.where(np.isin(overview.segment, seen), MASKED, overview.segment).astype(np.uint8)
        pieces.append(_pixels(overview, missed, axis.position(overview, sample.step), 1))
    label, position, power, floor = (np.concatenate(layers, -1) for layers in zip(*pieces, strict=True))
    count = np.bincount(label, minlength=classes)

    def means(values: NDArray[np.floating]) -> Doubles:
        with np.errstate(invalid="ignore"):
            return np.stack([np.bincount(label, row, classes) / count for row in np.atleast_2d(values)], 1)

    middle = means(position)[:, 0]
    offset = position - middle[label]
    variance = means(offset**2)[:, 0]
    decibels = 10 * np.log10(np.maximum(power, np.maximum(floor / 20, least[:, None])))
    slope_db = means(decibels * offset) / (variance[:, None] + 1e-9)
    # Linear means keep the negative powers under the noise floor, and the trend is taken out so that it adds no bias.
    level = means(power * 10 ** (-np.clip(slope_db.T[:, label] * offset, -20, 20) / 10))
    level_db = 10 * np.log10(np.maximum(level, np.maximum(means(floor) / 20, least)))
    calibrated = sample.calibrated and label.size > 0 and PLAUSIBLE_DB[0] < np.median(decibels[0]) < PLAUSIBLE_DB[1]

    contact, step_db, noise_db, speckle_db = _edges(patches, least, classes)
    purity, rough, rough_map, map_pixels = _rough_places(
        sample, patches, least, classes, co, cross, _least_detail_db(decibels, bool(calibrated))
    )
    return Survey(
        co=co,
        cross=cross,
        calibrated=bool(calibrated),
        angular=axis.angular,
        share=count / max(count.sum(), 1),
        level_db=level_db,
        floor=means(floor),
        position=middle,
        spread=np.sqrt(variance),
        slope_db=slope_db,
        speckle_db=speckle_db,
        noise_db=noise_db,
        purity=purity,
        roughness=rough,
        roughness_map=rough_map,
        map_pixels=map_pixels,
        contact=contact,
        step_db=step_db,
    )


def _least_detail_db(decibels: Floats, calibrated: bool) -> Floats:
    """Where averaging has left little speckle, mere wind streaks would stand out against it."""
    if calibrated or not decibels.size:
        return np.full(len(decibels), LEAST_DETAIL_DB, np.float32)
    span_db = np.ptp(np.quantile(decibels[:, ::7], [0.01, 0.99], axis=1), axis=0)
    return (LEAST_DETAIL_DB * np.maximum(span_db, 1) / USUAL_SPAN_DB).astype(np.float32)


def _pixels(tile: Tile, segment: Codes, position: Floats, stride: int) -> tuple[Codes, Floats, Floats, Floats]:
    stride = stride if segment.size > 10_000 else 1
    usable = (segment[::stride, ::stride] != MASKED) & np.isfinite(tile.filtered[0, ::stride, ::stride])
    rows, columns = (index * stride for index in np.nonzero(usable))
    return (
        segment[rows, columns],
        position[rows, columns],
        tile.filtered[:, rows, columns],
        tile.noise_floor[:, columns],
    )


def _unfiltered_db(patch: Tile, least: Floats, grain: int = 1) -> Floats:
    power = (patch.filtered if patch.raw is None else patch.raw) + patch.noise_floor[:, None]
    return 10 * np.log10(np.maximum(shrink(power, grain), least[:, None, None]))


def _edges(patches: list[tuple[Tile, Codes]], least: Floats, classes: int) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """`contact`, `step_db`, `noise_db` and `speckle_db`, from every third row and column."""
    bands, lag = len(least), EDGE_LAG
    contact, steps = np.zeros(classes**2), np.zeros((bands, classes**2))
    filtered_steps, raw_steps = [np.zeros((bands, 1))], [np.zeros((bands, 1))]
    for patch, segment in patches:
        filtered = power_db(patch, least)
        for labels, values in ((segment[::3], filtered[:, ::3]), (segment.T[::3], filtered.swapaxes(1, 2)[:, ::3])):
            # Both classes must last for some pixels, and are read at the far ends, where noise did not choose them.
            before, last, first, after = (
                labels[:, n * lag : max(labels.shape[1] - (3 - n) * lag, 0)] for n in range(4)
            )
            rows, columns = np.nonzero((before == last) & (last != first) & (first == after))
            step = values[:, rows, columns] - values[:, rows, columns + 3 * lag]
            usable = np.isfinite(step[0]) & (np.maximum(before, after)[rows, columns] != MASKED)
            step[:, _on_seam(columns, step[0], len(labels))] = 0
            pair = (before[rows, columns].astype(np.intp) * classes + after[rows, columns])[usable]
            contact += np.bincount(pair, minlength=classes**2)
            steps += [np.bincount(pair, band[usable], classes**2) for band in step]
        few = patch.window(slice(0, None, 8), slice(None))
        for found, values in ((filtered_steps, filtered[:, ::8]), (raw_steps, _unfiltered_db(few, least))):
            step = np.abs(values[..., lag:] - values[..., :-lag]).reshape(bands, -1)
            found.append(step[:, np.isfinite(step[0])])
    both_ways = contact.reshape(classes, classes) + contact.reshape(classes, classes).T
    summed = steps.T.reshape(classes, classes, bands)
    step_db = (summed - summed.swapaxes(0, 1)) / np.maximum(both_ways, 1)[..., None]
    noise_db, speckle_db = (
        np.median(np.concatenate(found, 1), 1) / 0.954 + 0.01 for found in (filtered_steps, raw_steps)
    )
    return both_ways, step_db, noise_db, speckle_db


def _on_seam(columns: NDArray[np.intp], co_step_db: Floats, rows: int) -> NDArray[np.bool_]:
    """Steps that line up across the rows and hardly show in the first band are errors of the noise tables."""
    crowd = ndimage.uniform_filter1d(np.bincount(columns, minlength=1).astype(float), SEAM_PIXELS, mode="constant")
    return (crowd[columns] * SEAM_PIXELS > 0.25 * EDGE_LAG * rows) & (np.abs(co_step_db) < SEAM_DB)


def _rough_places(
    sample: Sample,
    patches: list[tuple[Tile, Codes]],
    least: Floats,
    classes: int,
    co: int | None,
    cross: int | None,
    least_db: Floats,
) -> tuple[Doubles, Doubles, Floats, int]:
    """`purity`, `roughness`, `roughness_map` and `map_pixels`."""
    fullest = max(patches, key=lambda pair: np.count_nonzero(pair[1] != MASKED), default=None)
    grain = 1 if fullest is None else grain_pixels(sample, _unfiltered_db(fullest[0], least))
    cell = grain * CELL_GRAINS
    map_pixels = cell * -(-max(sample.shape) // (cell * MAP_SIDE))
    shape = (classes, *(-(-size // map_pixels) for size in sample.shape))
    weight, total = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    anywhere = np.zeros((2, *shape[1:]), np.float32)
    filled, area = np.zeros(classes), np.full(classes, 1e-9)
    for patch, segment in patches:
        evidence = roughness(_unfiltered_db(patch, least, grain), co, cross, least_db)
        labels = np.minimum(segment[::grain, ::grain], classes).astype(np.int32)
        rows, columns = (np.arange(size, dtype=np.int32) // CELL_GRAINS for size in labels.shape)
        index = labels * evidence.size + (rows[:, None] * evidence.shape[1] + columns)
        counts = np.bincount(index.ravel(), minlength=(classes + 1) * evidence.size)
        cover = counts.reshape(classes + 1, *evidence.shape)[:classes] / CELL_GRAINS**2
        area += cover.sum((1, 2))
        filled += (cover**2 / np.maximum(cover.sum(0), 1e-9)).sum((1, 2))
        rows, columns = (
            (start + cell * np.arange(size)) // map_pixels
            for start, size in zip(patch.origin, evidence.shape, strict=True)
        )
        where = (slice(None), rows[:, None], columns)
        np.add.at(anywhere, where, np.stack([cover.sum(0) * evidence, cover.sum(0)]).astype(np.float32))
        # An edge roughens the cells on both sides, so a class is judged by its interior as far as it has one.
        cover *= SHORE_WEIGHT + around(around(cover)) ** 4
        np.add.at(weight, where, cover.astype(np.float32))
        np.add.at(total, where, (cover * evidence).astype(np.float32))

    mass = weight.sum((1, 2), dtype=float) + 1e-9
    overall = total.sum((1, 2)) / mass
    density = float(mass.sum()) / weight[0].size

    def pooled(sigma: float, fallback: NDArray[np.floating], doubt: float) -> Floats:
        sums, weights = (ndimage.gaussian_filter(layer, (0, sigma, sigma), truncate=3) for layer in (total, weight))
        return ((sums + doubt * density * fallback) / (weights + doubt * density)).astype(np.float32)

    # Where the patches lie apart, the wide mean has to reach from one to the next.
    gap = np.sqrt(np.prod(sample.shape) / len(sample.patches)) if len(sample.patches) > 1 else 0
    wide = pooled(max(WIDE_CELLS * cell, 0.6 * gap) / map_pixels, overall[:, None, None], 0.003)
    near = pooled(max(NEAR_CELLS * cell, 0.3 * gap) / map_pixels, wide, 0.05)
    sums, weights = ndimage.gaussian_filter(anywhere, max(0.6 * WIDE_CELLS * cell, 0.4 * gap) / map_pixels, axes=(1, 2))
    blend = 0.3 * near + 0.4 * wide + 0.1 * overall[:, None, None] + 0.2 * sums / (weights + 1e-6)
    return filled / area, overall, blend.astype(np.float32), map_pixels
