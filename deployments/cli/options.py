"""The options that several commands share."""

from typing import Annotated

from typer import Option

Chart = Annotated[str | None, Option(metavar="FILE", help="Ice chart to score the map against.")]
GuideChart = Annotated[str | None, Option(metavar="FILE", help="Ice chart whose egg codes name the classes.")]
Reference = Annotated[str | None, Option(metavar="RASTER", help="Raster of the truth to score the map against.")]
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

DEFAULT_OUT = "floeline-out"
