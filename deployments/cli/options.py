"""The options that several commands share, and how a batch is printed."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from floeline.tasks.batch.table import Batch

Chart = Annotated[str | None, Option(metavar="FILE", help="Ice chart to score the map against.")]
GuideChart = Annotated[str | None, Option(metavar="FILE", help="Ice chart whose egg codes name the classes.")]
Reference = Annotated[str | None, Option(metavar="RASTER", help="Raster of the truth to score the map against.")]
Prior = Annotated[
    str | None,
    Option(
        metavar="SOURCE",
        help="A radiometer's concentration: a file, a URL, a folder of days, or to download: amsr2, osisaf, nsidc.",
    ),
]
Preset = Annotated[
    str | None,
    Option(metavar="NAME", help="ice (default), dark-spot, gbfk, v-mll, v-mll-texture, fpm, watershed, tvos or etvos."),
]
Config = Annotated[str | None, Option(metavar="FILE", help="YAML settings, applied over the preset.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="SECTION.KEY=VALUE", help="One setting; repeat for more. See `floeline settings`."),
]
Out = Annotated[str, Option(metavar="DIR", help="Folder or URL for the products and, by default, the stage store.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Dask scheduler whose workers run the stages.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Labelled = Annotated[
    list[str], Argument(metavar="FOLDER...", help="Folders or URLs with labelled scenes, at any depth.")
]
Charts = Annotated[
    str | None, Option(metavar="DIR", help="Ice charts; each scene is scored against the nearest that covers it.")
]
Limit = Annotated[
    int | None, Option(metavar="N", min=1, help="Scenes at once; by default, enough to keep the workers busy.")
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Try again the scenes that failed and have not changed.")]
RedoOutdated = Annotated[bool, Option("--redo-outdated", help="Make again the maps that come from an older recipe.")]
Bbox = Annotated[
    str | None,
    Option(metavar="W,S,E,N", help="The region in degrees: it selects the scenes and fixes the daily product's grid."),
]
Region = Annotated[
    str | None,
    Option(metavar="FILE", help="The region as polygons, in place of --bbox: GeoJSON, shapefile or GeoPackage."),
]
Shrink = Annotated[bool, Option("--shrink", help="Let a new region cut scenes out of the days that the output has.")]
MaxSize = Annotated[
    str | None, Option(metavar="SIZE", help="Hold the stage store under this, such as 200GB, as `prune` does.")
]
Start = Annotated[str | None, Option(metavar="DATE", help="First day, in UTC, such as 2024-03-01.")]
End = Annotated[str | None, Option(metavar="DATE", help="Last day, which is included.")]
CATALOGUES = "earth-search, planetary-computer, cdse or the URL of a STAC API."
Catalogue = Annotated[str | None, Option(metavar="NAME", help=f"Take the scenes from a catalogue: {CATALOGUES}")]
Mode = Annotated[
    list[str] | None, Option("--mode", metavar="MODES", help="The catalogue's scenes in these modes; EW,IW by default.")
]
Polarisation = Annotated[
    list[str] | None, Option(metavar="BANDS", help="Only the catalogue's scenes that have these bands, such as HH+HV.")
]

DEFAULT_OUT = "floeline-out"


def for_console(text: str) -> str:
    """Put a page's numbers into ASCII, since not every console can show a true minus or a dash."""
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def print_batch(batch: "Batch", as_json: bool) -> None:
    """Print all the rows as JSON, or else those that call for attention and the files."""
    if as_json:
        print(json.dumps([asdict(row) for row in batch.rows], indent=2))
        return
    for row in batch.rows:
        status = "review" if row.status == "ok" and row.needs_review else row.status
        if status not in ("ok", "duplicate"):
            remark = row.error or " ".join(row.review_reasons) or row.note or (row.chart and f"with {row.chart}")
            print(f"{status:<8}{(row.time or 'no date')[:16]:<18}{row.scene}{f'  ({remark})' if remark else ''}")
    for role, url in batch.files.items():
        print(f"{role:<8}{url}")
