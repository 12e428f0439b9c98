"""Searching a STAC API for the scenes of some dates and a region."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote, urlsplit

from floeline.config import SettingsError
from floeline.tasks.batch import stac_pages
from floeline.tasks.batch.passes import without_repeats
from floeline.tasks.batch.selection import Selection
from floeline.tasks.errors import InputError
from floeline.tasks.io import web
from floeline.tasks.log import say
from floeline.tasks.readers.catalogue.hosts import CATALOGUES
from floeline.tasks.readers.catalogue.item import POLARISATIONS, Item, malformed, parse
from floeline.tasks.store.datasets import key_of

COLLECTION = "sentinel-1-grd"
PAGE_ITEMS = 100
MODES = ("EW", "IW", "SM")
_USUAL_MODES = ("EW", "IW")

Words = str | Sequence[str] | None


@dataclass(frozen=True)
class Catalogue:
    """A STAC API, and the kinds of scene that are wanted from it."""

    given: str
    """A known catalogue's name, or a URL."""
    modes: tuple[str, ...] = _USUAL_MODES
    polarisations: tuple[str, ...] = ()

    @classmethod
    def checked(cls, catalogue: str | None, mode: Words = None, polarisation: Words = None) -> "Catalogue | None":
        """Check the options of these names, and raise SettingsError if they are wrong."""
        if catalogue is None:
            if mode or polarisation:
                raise SettingsError("a mode or a polarisation can be chosen only with a catalogue")
            return None
        given = catalogue.strip().rstrip("/")
        if given not in CATALOGUES:
            _check_url(given)
        modes = _chosen("mode", mode, MODES) or _USUAL_MODES
        return cls(given, modes, _chosen("polarisation", polarisation, POLARISATIONS))

    @property
    def parameters(self) -> dict[str, Any]:
        """The flows' parameters that give this catalogue."""
        return {"catalogue": self.given, "mode": list(self.modes), "polarisation": list(self.polarisations) or None}

    @property
    def root(self) -> str:
        return CATALOGUES.get(self.given) or re.sub(r"/(search|collections/[^/]+)$", "", self.given)

    def check_bounded(self, selection: Selection, needs_start: bool = True) -> None:
        """Refuse to take all of a public catalogue, which has millions of scenes."""
        if self.given in CATALOGUES and selection.region is None:
            raise SettingsError(f"{self.given} has the whole Earth: give --bbox or --region")
        if self.given in CATALOGUES and needs_start and selection.start is None:
            raise SettingsError(f"{self.given} goes back to 2014: give --start")

    def search(self, selection: Selection, mapped: Collection[str] = ()) -> list[Item]:
        """Find the scenes, the oldest first, with one item for each acquisition: the one that was updated last.

        Of a pass that was cut twice, the acquisitions that are `mapped` come first, and then the regular processing.
        """
        named = re.search(r"/collections/([^/]+)$", self.given)
        collection = named[1] if named else COLLECTION
        try:
            items = list(self._items(selection, collection))
        except InputError:
            if self._has(collection) or named:
                raise
            items = list(self._items(selection, None))
        else:
            if not items and not self._has(collection):
                if named:
                    raise InputError(f"{self.root} has no collection {collection}")
                items = list(self._items(selection, None))
        # Servers differ in what they filter by, and some ignore what they do not know.
        wanted = [item for item in items if self._wants(item) and _is_within(item, selection)]
        wanted.sort(key=lambda item: (bool(item.files), item.updated, item.id, item.product))
        best = sorted(
            {item.name: item for item in wanted}.values(),
            key=lambda item: (bool(item.files), not item.near_real_time, item.updated, item.name),
            reverse=True,
        )
        found = sorted(without_repeats(best, selection.region, mapped), key=lambda item: (str(item.time), item.name))
        for item in found:
            if item.fault:
                say(f"warning: {item.fault}", logging.WARNING)
        return found

    def _has(self, collection: str) -> bool:
        if self.given not in CATALOGUES:
            try:
                web.get_json(f"{self.root}/collections/{collection}")
            except InputError:
                return False
        return True

    def _wants(self, item: Item) -> bool:
        """Whether an item fits the choice. HH with HV needs both, and HH with VV either, as no scene has those two."""
        if item.fault:
            return True
        sets = [{name for name in self.polarisations if name[0] == sent} for sent in "HV"]
        has_bands = not self.polarisations or any(names and names <= set(item.polarisations) for names in sets)
        return item.is_grd and has_bands and (item.mode is None or re.sub(r"S\d", "SM", item.mode) in self.modes)

    def _items(self, selection: Selection, collection: str | None) -> Iterator[Item]:
        search = {"limit": PAGE_ITEMS, "collections": collection and [collection], "datetime": _interval(selection)}
        for box in selection.region.boxes if selection.region else [None]:
            body = {key: value for key, value in (search | {"bbox": box}).items() if value}
            for feature in stac_pages.features(f"{self.root}/search", body):
                yield self._item(feature if isinstance(feature, dict) else {}, collection or COLLECTION)

    def _item(self, feature: dict[str, Any], collection: str) -> Item:
        """An item that cannot be read is kept with its fault, so that a batch lists it as failed."""
        identity = str(feature.get("id") or f"unnamed-{key_of(repr(feature))[:8]}")
        # A copy of a catalogue may keep the links of the original, so they are not trusted for this.
        names = (str(feature.get("collection") or collection), identity)
        url = "{}/collections/{}/items/{}".format(
            self.root, *(quote(name, safe="", errors="replace") for name in names)
        )
        try:
            return parse(feature, url, web.joined(url, stac_pages.link(feature, "self").get("href")))
        except InputError as error:
            return malformed(identity, url, str(error))


def _interval(selection: Selection) -> str | None:
    """The search's time span. It runs into the next day, where a scene that starts before midnight has its middle."""
    start, end = selection.start, selection.end if selection.end != date.max else None
    after = f"{date.fromordinal(end.toordinal() + 1)}T00:10:00Z" if end else ".."
    return f"{f'{start}T00:00:00Z' if start else '..'}/{after}" if start or end else None


def _is_within(item: Item, selection: Selection) -> bool:
    region = selection.region
    return selection.has_time(item.time) and (not region or not item.footprint or region.intersects(item.footprint))


def _check_url(url: str) -> None:
    if not web.is_address(url):
        names, shown = ", ".join(CATALOGUES), url.partition("?")[0].rpartition("@")[2]
        raise SettingsError(f"the catalogue must be {names} or the URL of a STAC API, not {shown!r}")
    if urlsplit(url).query or "@" in urlsplit(url).netloc:
        raise SettingsError("a catalogue's URL can hold no password or query, since it is logged and stored")


def _chosen(role: str, given: Words, known: Sequence[str]) -> tuple[str, ...]:
    words = re.findall(r"[^\s,+]+", (given if isinstance(given, str) else " ".join(given or ())).upper())
    if unknown := [word for word in words if word not in known]:
        raise SettingsError(f"unknown {role} {unknown[0]!r}; choose from {', '.join(known)}")
    return tuple(name for name in known if name in words)
