"""What a user asks of a backfill or a daily run, checked and made absolute."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from floeline.config import Settings, SettingsError, load_settings
from floeline.tasks.batch.catalogue import Catalogue
from floeline.tasks.batch.selection import Selection
from floeline.tasks.io import urls
from floeline.tasks.pipeline import checks
from floeline.tasks.pipeline.request import Request
from floeline.tasks.readers.catalogue.hosts import cdse_lack
from floeline.tasks.series.regions import check_region
from floeline.tasks.store.prune import size_in_bytes

LOOK_BACK_DAYS = 5
_SHARED = ("limit", "retry_failed", "redo_outdated", "max_size")
_DAILY = ("settle", "look_back")
"""With `_SHARED`, the flows' parameters that are fields of a `BatchRequest` as they are."""


@dataclass(frozen=True)
class BatchRequest:
    folder: str | None
    """The archive or the inbox, unless the scenes come from a catalogue."""
    charts: str | None
    request: Request
    """What all the scenes share."""
    selection: Selection = field(default_factory=Selection)
    limit: int | None = None
    retry_failed: bool = False
    settle: float | None = None
    """For an inbox, the seconds that a file must lie unchanged. None for an archive."""
    max_size: str | None = None
    """The size that the stage store is held under, such as "200GB"."""
    catalogue: Catalogue | None = None
    look_back: int | None = None
    """For a daily run on a catalogue, the days before its own that are searched too."""
    redo_outdated: bool = False

    @classmethod
    def called(cls, given: Mapping[str, Any]) -> "BatchRequest":
        """Check a call of the daily or the backfill flow, or of their commands, given its parameters by name."""
        get = given.get
        settings = load_settings(get("preset"), get("config"), get("overrides") or {})
        selection = Selection.checked(get("start"), get("end"), get("bbox"), get("region"), bool(get("shrink")))
        catalogue = Catalogue.checked(get("catalogue"), get("mode"), get("polarisation"))
        options = {name: given[name] for name in ("scheduler", "dry_run", "prior", *_SHARED, *_DAILY) if name in given}
        options |= {"selection": selection, "catalogue": catalogue}
        return cls.checked(get("archive") or get("inbox"), get("charts"), given["out"], settings, **options)

    @classmethod
    def checked(
        cls,
        folder: str | None,
        charts: str | None,
        out: str,
        settings: Settings,
        scheduler: str | None = None,
        dry_run: bool = False,
        prior: str | None = None,
        **options: Any,
    ) -> "BatchRequest":
        """Check a call, and raise SettingsError if it is wrong. `options` has the remaining fields."""
        folder, charts = urls.absolute(folder) if folder else None, charts and urls.absolute(charts)
        _check_source(folder, dry_run or scheduler is not None, options)
        size_in_bytes(options.get("max_size"))
        if folder is None or options.get("settle") is None:
            checks.check_present(archive=folder, folder_of_charts=charts)
        else:
            checks.check_present(inbox=_must_exist(folder), folder_of_charts=charts and _must_exist(charts))
            if not urls.is_remote(folder) and not Path(folder).is_dir():
                raise SettingsError(f"the inbox {folder} is not a folder")
        request = Request.checked(out, settings, scheduler=scheduler, dry_run=dry_run, prior=prior)
        selection = options.get("selection") or Selection()
        check_region(request.out, selection.region, settings.classify.method == "ice", selection.shrink)
        return cls(folder, charts, request, **options)

    def on(self, day: date) -> "BatchRequest":
        """A daily run's batch. A catalogue is searched from some days back, since its items can come late."""
        if self.catalogue is None:
            return self
        start = day - timedelta(LOOK_BACK_DAYS if self.look_back is None else self.look_back)
        return replace(self, selection=replace(self.selection, start=start))

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that the daily and backfill flows share, with the values that give this batch."""
        own = {name: getattr(self, name) for name in ("charts", *_SHARED)}
        return (
            self.request.parameters | self.selection.place | own | (self.catalogue.parameters if self.catalogue else {})
        )

    @property
    def daily_parameters(self) -> dict[str, Any]:
        """All the daily flow's parameters, with the values that give this batch."""
        return self.parameters | {"inbox": self.folder} | {name: getattr(self, name) for name in _DAILY}


def _check_source(folder: str | None, read_elsewhere: bool, options: dict[str, Any]) -> None:
    """Check that the scenes come from either a folder or a catalogue."""
    catalogue, daily, look_back = options.get("catalogue"), options.get("settle") is not None, options.get("look_back")
    if (folder is None) == (catalogue is None):
        either = "an inbox" if daily else "an archive"
        raise SettingsError(f"give {either} or a catalogue{', not both' if folder else ''}")
    if look_back is not None and (catalogue is None or not 0 <= look_back <= 10_000):
        raise SettingsError("the look-back is a number of days from 0 to 10000, and goes with a catalogue")
    if catalogue is not None:
        catalogue.check_bounded(options.get("selection") or Selection(), needs_start=not daily)
        if catalogue.given == "cdse" and not read_elsewhere and (lack := cdse_lack()):
            raise SettingsError(lack)


def _must_exist(watched: str) -> str:
    """The part of a watched folder's URL that must exist. An object store has no empty folders, only the bucket."""
    return "/".join(watched.split("/")[:3]) if urls.is_remote(watched) else watched
