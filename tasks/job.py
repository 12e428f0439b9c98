"""What a stage is given: the scene, the settings, the optional inputs and the datasets of earlier stages."""

import tempfile
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floeline.config import Settings
from floeline.tasks.store.datasets import Store, Stored

if TYPE_CHECKING:
    import xarray as xr

    from floeline.tasks.readers.catalogue.item import Item
    from floeline.tasks.readers.charts import Chart

EMBEDDED_CHART = "chart.gpkg"
"""The ingest dataset's attachment for a chart that came inside the product."""


@dataclass(frozen=True)
class Inputs:
    """The optional files of a run, as paths or URLs. The flows and the summary use these fields' names."""

    chart: str | None = None
    guide_chart: str | None = None
    reference: str | None = None
    prior: str | None = None
    """A file, a folder, a URL or the name of a service."""


@dataclass(frozen=True)
class Job:
    """One scene's run. It holds absolute paths, URLs and references, never pixels."""

    scene: str
    settings: Settings
    store: Store
    inputs: Inputs = Inputs()
    done: Mapping[str, Stored] = field(default_factory=dict)
    """The datasets of the stages so far."""
    item: "Item | None" = None
    """What a catalogue says of the scene, if `scene` is a STAC item's URL."""
    known_time: str | None = None
    """The time of an earlier map of this content, which stands in if the file has lost the date in its name."""

    def after(self, datasets: Mapping[str, Stored]) -> "Job":
        return replace(self, done={**self.done, **datasets})

    def seeing(self, names: Collection[str]) -> "Job":
        return replace(self, done={name: self.done[name] for name in names})

    @property
    def paths(self) -> list[str]:
        """The local files and folders that the job names, which a cluster's workers must share."""
        settings = self.settings
        named = (
            settings.calibrate.land_mask,
            settings.classify.model,
            settings.classify.encoder,
            settings.prior.climatology,
        )
        places = (self.scene, *astuple(self.inputs), *named)
        return [place for place in places if isinstance(place, str) and Path(place).is_absolute()]

    @property
    def time(self) -> datetime | None:
        """The scene's time, from the product or else from its name, which is in no key unless a stage puts it there."""
        from floeline.tasks.io import urls
        from floeline.tasks.io.dates import most_exact, time_in_name
        from floeline.tasks.readers.scenes import scene_name

        stated = self.done["ingest"].attrs.get("time") if "ingest" in self.done else None
        named = time_in_name(urls.basename(self.scene)) or time_in_name(scene_name(self.scene))
        known = datetime.fromisoformat(self.known_time) if self.known_time else None
        return most_exact(datetime.fromisoformat(stated) if stated else None, named) or known

    def chosen(self, section: str) -> dict[str, Any]:
        """The settings of a section that differ from their defaults. Keys use these, so a new setting changes none."""
        return dict(self.settings.model_dump(mode="json", exclude_defaults=True).get(section, {}))

    def open(self, stage: str) -> "xr.Dataset":
        """An earlier stage's dataset, in this run's chunks."""
        return self.done[stage].open(self.settings.compute.chunk)

    def compute(self, *lazy: Any) -> tuple[Any, ...]:
        from floeline.tasks.compute.tiling import compute

        return compute(self.settings.compute, *lazy)

    def read_chart(self) -> "Chart | None":
        """The chart to score against: the one that was given, or else the one that the product holds."""
        if self.inputs.chart is None and EMBEDDED_CHART not in self.done["ingest"].attrs["attachments"]:
            return None
        from floeline.tasks.readers.charts import read_chart

        if self.inputs.chart is not None:
            return read_chart(self.inputs.chart)
        with tempfile.TemporaryDirectory(prefix="floeline-") as folder:
            path = Path(folder, EMBEDDED_CHART)
            path.write_bytes(self.done["ingest"].attachment(EMBEDDED_CHART))
            return read_chart(path)
