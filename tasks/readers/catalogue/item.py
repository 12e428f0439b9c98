"""A STAC item of a Sentinel-1 GRD product: its acquisition, time and footprint, and the addresses of its files."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urljoin, urlsplit

import numpy as np
import shapely

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, Grid, metric_crs_at, transformer
from floeline.tasks.geo.region import Region
from floeline.tasks.io import access, urls, web
from floeline.tasks.io.dates import time_in_name, time_in_text
from floeline.tasks.store.datasets import key_of

POLARISATIONS = ("HH", "HV", "VV", "VH")
_ACQUISITION = re.compile(r"S1[A-Z]_\w\w_GRD\w_\w{4}_\d{8}T\d{6}_\d{8}T\d{6}_\d{6}_[0-9A-F]{6}")
_IN_AN_API = re.compile(r"/collections/[^/]+/items/[^/]+$")
_MULTIHASHES = {"d50110": "md5", "d510": "md5", "1114": "sha1", "1220": "sha256", "1620": "sha3_256"}
_LONGEST_SCENE = timedelta(minutes=15)
_ITEM_BYTES = 8_000_000


@dataclass(frozen=True)
class Asset:
    """One file of a product."""

    href: str
    https: str | None = None
    """The Copernicus Data Space's other address for it."""
    size: int | None = None
    digest: tuple[str, str] | None = None


@dataclass(frozen=True)
class Item:
    url: str
    id: str
    name: str
    """The acquisition, which is the same in every catalogue, or else the id. It names the scene's folder."""
    product: str
    """The name of the product's own folder, which differs between two processings of an acquisition."""
    time: datetime | None
    """The start of the acquisition."""
    mode: str | None
    polarisations: tuple[str, ...]
    is_grd: bool
    pixels: int | None
    """The number of pixels in one band."""
    updated: str
    footprint: shapely.Geometry | None = field(repr=False)
    files: Mapping[str, Asset] = field(repr=False)
    """The files by their paths in a SAFE folder; empty if the assets are not a SAFE's. Hrefs may be signed."""
    near_real_time: bool = False
    fault: str | None = None
    """Why the item cannot be read, if it cannot."""

    @property
    def fingerprint(self) -> str:
        """A hash that stands for the product's content, since a published product never changes."""
        by_name = acquisition_in(self.product) is not None
        files = {path: (file.size, file.digest, by_name or web.shown(file.href)) for path, file in self.files.items()}
        return key_of("item", self.name, self.product, files)

    def rough_grid(self) -> Grid | None:
        """A grid on the smallest rectangle round the footprint, which is enough to choose a chart by."""
        if self.footprint is None:
            return None
        longitude, latitude = shapely.get_coordinates(self.footprint).T
        crs = metric_crs_at(longitude[0], latitude[0])
        points = shapely.multipoints(np.stack(transformer(LONLAT, crs).transform(longitude, latitude), -1))
        corner, right, _, down = shapely.get_coordinates(shapely.oriented_envelope(points))[:4]
        (a, d), (b, e) = (right - corner) / 100, (down - corner) / 100
        return Grid((100, 100), crs, (a, b, corner[0], d, e, corner[1]))


def acquisition_in(name: str) -> str | None:
    """The first 62 characters of a Sentinel-1 product's name, which leave out its checksum."""
    found = _ACQUISITION.search(name)
    return found[0] if found else None


def item_at(url: str) -> Item | None:
    """Read the item at a URL or in a file. None if that is something else, such as a product."""
    in_an_api = access.is_web(url) and _IN_AN_API.search(urlsplit(url).path)
    if not in_an_api and not access.name_of(url).lower().endswith((".json", ".geojson")):
        return None
    feature: Any = None
    if access.is_web(url):
        feature = web.get_json(url)
    else:
        with suppress(ValueError, RecursionError, IsADirectoryError), access.opened(url) as file:
            feature = json.loads(file.read(_ITEM_BYTES))
    if isinstance(feature, dict) and feature.get("type") == "Feature" and "assets" in feature:
        return parse(feature, url)
    if in_an_api:
        raise InputError(f"{web.shown(url)} is not a STAC item")
    return None


def parse(feature: Mapping[str, Any], url: str, base: str | None = None) -> Item:
    """Make an item of its JSON. Relative hrefs start from `base`, by default its URL."""
    try:
        return _parse(feature, url, base or url)
    except ValueError as error:
        raise InputError(f"{web.shown(url)} is a malformed STAC item: {error}") from None


def malformed(identity: str, url: str, fault: str) -> Item:
    """What is known of an item that `parse` refuses."""
    name = acquisition_in(identity)
    time = time_in_name(name or "")
    return Item(url, identity, name or _as_name(identity), "", time, None, (), True, None, "", None, {}, fault=fault)


def _parse(feature: Mapping[str, Any], url: str, base: str) -> Item:
    """Only what a map needs must be well formed. Any other field that is not counts as absent."""
    if feature.get("id") in (None, ""):
        raise ValueError("it has no id")
    identity, properties, listed = str(feature["id"]), feature.get("properties"), feature.get("assets") or {}
    if not isinstance(properties, dict) or not isinstance(listed, dict):
        raise ValueError(f"its {'assets' if isinstance(properties, dict) else 'properties'} are no JSON object")
    given = {key.lower().replace("_", "-"): value for key, value in listed.items()}
    assets = {key: asset for key, value in given.items() if (asset := _asset(value, base))}
    bands = [name for name in POLARISATIONS if given.get(name.lower()) is not None]
    if unusable := [name.lower() for name in bands if name.lower() not in assets]:
        raise ValueError(f"its asset {unusable[0]} has no well-formed href")
    folder = _folder_of(assets[bands[0].lower()].href) if bands else None
    product = urls.basename(folder).removeprefix("Nodes(").rstrip(")").removesuffix(".SAFE") if folder else ""
    acquisition = acquisition_in(identity) or acquisition_in(product)
    mode = str(properties.get("sar:instrument_mode") or (acquisition or "")[4:6]).upper() or None
    kind = properties.get("sar:product_type") or properties.get("product:type")
    stated = re.findall("[HV]{2}", str(properties.get("sar:polarizations")).upper())
    timeliness = properties.get("s1:product_timeliness") or properties.get("product:timeliness_category")
    return Item(
        url,
        identity,
        acquisition or _as_name(identity),
        product,
        _start(properties, acquisition),
        mode,
        tuple(bands or stated),
        "GRD" in str(kind).upper() if kind else bool(acquisition or folder),
        _pixels(properties.get("s1:shape") or properties.get("proj:shape")),
        str(properties.get("updated") or properties.get("created") or ""),
        _footprint(feature),
        _files(assets, bands, mode.lower() if mode in ("EW", "IW") else "sm") if folder else {},
        str(timeliness).upper().startswith("NRT"),
    )


def _pixels(shape: Any) -> int | None:
    sides = [_count(side) for side in shape] if isinstance(shape, list | tuple) else []
    return sides[0] * sides[1] if len(sides) == 2 and sides[0] and sides[1] else None


def _count(given: Any) -> int | None:
    with suppress(TypeError, ValueError, OverflowError):
        return int(given) if int(given) > 0 else None
    return None


def _as_name(identity: str) -> str:
    """An id as a folder's name. Two ids never give the same."""
    safe = re.sub(r"[^\w.-]", "_", identity, flags=re.ASCII)[:180].strip(".")
    return safe if safe == identity != "" else f"{safe}-{key_of(identity)[:8]}"


def _start(properties: Mapping[str, Any], acquisition: str | None) -> datetime | None:
    """`datetime` is the middle of the scene in some catalogues, and may so lie on the day after its start."""
    stated = time_in_text(properties.get("datetime"))
    for start in (time_in_text(properties.get("start_datetime")), time_in_name(acquisition or "")):
        if start and (stated is None or abs(stated - start) < _LONGEST_SCENE):
            return start
    return stated


def _footprint(feature: Mapping[str, Any]) -> shapely.Geometry | None:
    """Cut at 180 degrees, which some catalogues leave undone. None if the item has no area."""
    with suppress(InputError, shapely.errors.ShapelyError, LookupError, TypeError, AttributeError, ValueError):
        if feature.get("geometry"):
            parts = shapely.get_parts(shapely.force_2d(shapely.geometry.shape(feature["geometry"])))
            return Region.from_polygons(parts[shapely.get_dimensions(parts) == 2]).shape
    return None


def _asset(asset: Any, base: str) -> Asset | None:
    if not (href := _absolute(_inside(asset, "href"), base)):
        return None
    checksum = str(asset.get("file:checksum") or "").lower()
    digests = [(name, checksum.removeprefix(code)) for code, name in _MULTIHASHES.items() if checksum.startswith(code)]
    https = _absolute(_inside(asset, "alternate", "https", "href"), base)
    return Asset(href, https, _count(asset.get("file:size")), next(iter(digests), None))


def _inside(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _absolute(href: Any, base: str) -> str | None:
    """An href as a whole URL or path, or None if it is malformed."""
    if not isinstance(href, str) or not href:
        return None
    with suppress(ValueError):
        if "://" not in href:
            # urljoin knows no s3://.
            scheme, _, rest = base.rpartition("://")
            href = urljoin(f"http://{rest}", href).replace("http://", f"{scheme}://" if scheme else "", 1)
        web.origin(href)
        return str(href)
    return None


def _files(assets: Mapping[str, Asset], bands: list[str], mode: str) -> dict[str, Asset]:
    """The files that the reader needs. Those that are no asset are found where a SAFE folder keeps them."""
    manifest = assets.get("safe-manifest") or _beside(assets[bands[0].lower()], "manifest.safe")
    files = {"manifest.safe": manifest}
    for band in map(str.lower, bands):
        stem = access.name_of(assets[band].href.removesuffix("/$value")).removeprefix("Nodes(").rpartition(".")[0]
        for key, path in (
            ("product", "annotation/{}.xml"),
            ("calibration", "annotation/calibration/calibration-{}.xml"),
            ("noise", "annotation/calibration/noise-{}.xml"),
        ):
            given = assets.get(f"schema-{key}-{band}")
            # Some catalogues give the report on radio interference as the product's annotation.
            if given is None or re.search(r"[/(]rfi-[^/]*(/\$value)?$", web.shown(given.href)):
                given = _beside(manifest if _folder_of(manifest.href) else assets[band], path.format(stem))
            files[path.format(f"{mode}-{band}")] = given
        files[f"measurement/{mode}-{band}.tiff"] = assets[band]
    return files


def _folder_of(href: str) -> str | None:
    """The product's folder, given the address of its manifest or of an image, as a path or in OData's nodes."""
    plain, nodes = r"manifest\.safe|measurement/[^/]+", r"Nodes\(manifest\.safe\)|Nodes\(measurement\)/[^/]+"
    found = re.fullmatch(rf"(.+)/(?:{plain}|(?:{nodes})/\$value)", web.shown(href))
    return found[1] if found else None


def _beside(known: Asset, path: str) -> Asset:
    """Another file of the same product. It gets the same query, since a signature is often the whole folder's."""

    def moved(href: str) -> str:
        query = urlsplit(href).query if access.is_web(href) else ""
        nodes = "/".join(f"Nodes({part})" for part in path.split("/")) + "/$value"
        return f"{_folder_of(href)}/{nodes if web.shown(href).endswith('/$value') else path}{query and '?'}{query}"

    return Asset(moved(known.href), moved(known.https) if known.https and _folder_of(known.https) else None)
