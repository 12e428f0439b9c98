"""Crops of 20 to 40 km from the finer real scenes, written as a folder of labelled scenes."""

from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.windows import Window

from tests.support.places import SHARED


class Source(NamedTuple):
    scene: str
    pixel_m: float
    crops: int
    group: str
    """Its group among the labelled scenes, if it is one of them."""
    labels: str | None = None
    """None if it is all ice."""


SOURCES = {
    "ice_edge": Source("scenes/ice_edge/hh_hv.tif", 160, 20, "ice_edge", "scenes/ice_edge/concentration.tif"),
    "alboran": Source(
        "scenes/labelled/alboran_20180117.tif", 100, 12, "open_sea", "scenes/labelled/alboran_*_truth.tif"
    ),
    "pack_ice": Source("scenes/pack_ice/*.tif", 100, 5, "pack"),
    "greenland": Source("pairs/greenland_2020/*20200123*.tif", 80, 5, "greenland_2020"),
}


def labels_of(source, shape):
    if source.labels is None:
        return np.ones(shape, np.uint8)
    with rasterio.open(next((SHARED / "data").glob(source.labels))) as file:
        values = file.read(1)
    if "truth" in source.labels:
        return values
    return np.select([values <= 10, (values >= 80) & (values <= 100)], [0, 1], 255).astype(np.uint8)


def write_crops(folder, seed):
    """Each crop is mostly valid and half labelled, and keeps its source's place and tags."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, rows = np.random.default_rng(seed), ["name,group"]
    for name, source in SOURCES.items():
        with rasterio.open(next((SHARED / "data").glob(source.scene))) as file:
            pixels, labels = file.read(), labels_of(source, file.shape)
            valid, made = np.isfinite(pixels[0]) & (pixels[0] != 0), 0
            while made < source.crops:
                side = round(rng.uniform(20_000, 40_000) / source.pixel_m)
                top, left = rng.integers(0, np.array(file.shape) - side + 1)
                window = Window(left, top, side, side)
                part = window.toslices()
                if valid[part].mean() < 0.7 or (labels[part] != 255).mean() < 0.5:
                    continue
                made += 1
                profile = {"driver": "GTiff", "height": side, "width": side}
                if file.crs:
                    profile |= {"crs": file.crs, "transform": file.window_transform(window)}
                kind = {"count": file.count, "dtype": pixels.dtype, "nodata": file.nodata}
                with rasterio.open(folder / f"{name}_{made}.tif", "w", **profile, **kind) as crop:
                    crop.write(pixels[:, *part])
                    crop.descriptions, crop.units = file.descriptions, [unit or "" for unit in file.units]
                    crop.update_tags(**file.tags())
                with rasterio.open(folder / f"{name}_{made}_truth.tif", "w", **profile, count=1, dtype="uint8") as crop:
                    crop.write(labels[part], 1)
                rows.append(f"{name}_{made},{source.group}")
    (folder / "scenes.csv").write_text("\n".join(rows) + "\n")
    return folder
