"""The prior stage: a radiometer's concentration and a climatology, on a coarse lattice over the scene.

The files are chosen anew in every run, and count in the key by their content. Their names, and the reason why one is
not used, are facts of the run.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from floeline.tasks.geo.grid import Grid
from floeline.tasks.io.access import name_of
from floeline.tasks.job import Job
from floeline.tasks.readers.concentration import Cell
from floeline.tasks.stages.prior.choice import Choice, choose, hemisphere_of
from floeline.tasks.stages.prior.placing import lattice_block
from floeline.tasks.store.writer import Writer

_PERCENT = {"standard_name": "sea_ice_area_fraction", "units": "%", "long_name": "the prior's ice concentration"}
_CELLS = {
    "long_name": "what the prior's cell is",
    "flag_values": [int(cell) for cell in Cell],
    "flag_meanings": " ".join(cell.name.lower() for cell in Cell),
}
_NEVER = {"long_name": "1 where the climatology has no ice near, at this time of year"}


def builder_for(job: Job) -> "_Builder":
    grid, time, settings = job.done["calibrate"].grid, job.time, job.settings.prior
    lattice = grid.coarsen(lattice_block(grid.shape), keep_ragged=True)
    prior, climate = (
        None if source is None else choose(source, settings, lattice, time.date() if time else None)
        for source in (job.inputs.prior, settings.climatology)
    )
    if climate and climate.content and climate.never_ice is None:
        climate = Choice("unreadable", f"{name_of(str(climate.file))} is one day's grid, and has no months")
    return _Builder(lattice, prior, climate)


@dataclass(frozen=True)
class _Builder:
    lattice: Grid
    prior: Choice | None
    climate: Choice | None

    @property
    def _used(self) -> list[Choice]:
        return [choice for choice in (self.prior, self.climate) if choice and choice.status == "used"]

    @property
    def facts(self) -> dict[str, Any]:
        """The summary's `prior`, and the warnings that go with it."""
        choice = self.prior or self.climate
        assert choice is not None
        warnings = [
            f"the {role} was not used: {each.reason}"
            for role, each in (("prior", self.prior), ("climatology", self.climate))
            if each and each.reason
        ]
        warnings += [f"a grid that is nearer in time was not used as the prior: {why}" for why in choice.passed_over]
        warnings += [warning for each in self._used for warning in each.warnings]
        if choice.placed and choice.age_days is None:
            warnings.append(f"the prior's age is unknown, since {'the scene' if choice.day else 'it'} has no date")
        prior: dict[str, Any] = {
            "used": choice.status == "used",
            "status": choice.status,
            "reason": choice.reason,
            "name": choice.file and name_of(choice.file),
            "file": choice.file,
            "date": choice.day and choice.day.isoformat(),
            "age_days": choice.age_days,
            "hemisphere": hemisphere_of(self.lattice),
            "climatology": next((each.file for each in self._used if each.never_ice is not None), None),
        }
        if choice.tried:
            prior["tried"] = list(choice.tried)
        return {"prior": prior, "warnings": warnings}

    def key_parts(self, job: Job) -> Any:
        """The day picks a grid from a file that holds several."""
        day = job.time and job.time.date().isoformat()
        return [(choice.content, choice.age_days, day) for choice in self._used]

    def build(self, job: Job, writer: Writer) -> None:
        writer.place(self.lattice)
        writer.attrs |= {
            "block": lattice_block(job.done["calibrate"].grid.shape),
            "contents": [choice.content for choice in self._used],
        }
        layers: dict[str, Any] = {}
        for choice in self._used:
            if placed := choice.placed:
                layers["concentration"] = ("y", "x"), placed.percent, _PERCENT
                layers["cell"] = ("y", "x"), placed.cells, _CELLS
                writer.attrs |= {"age_days": choice.age_days, "source_spacing_m": placed.spacing_m}
            else:
                layers["never_ice"] = ("y", "x"), np.asarray(choice.never_ice, np.uint8), _NEVER
        writer.add(xr.Dataset(layers))
