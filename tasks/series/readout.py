"""A day's readout.js, from which the index tells what a cell holds and which scene it was taken from.

It is a script because a page on disk may load one, but may not fetch data. report/static/days.js reads it.
"""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from floeline.tasks.series import cells
from floeline.tasks.series.day_map import DayMap
from floeline.tasks.series.observations import Observation


def readout(day_map: DayMap, observations: Sequence[Observation], seconds: Mapping[str, int]) -> bytes:
    """Describe the cells that the day's pictures show.

    `seconds` are the scenes' times of day, where known. They tell apart the scenes of a salvaged observation.
    """
    sample, (rows, columns) = day_map.sample, day_map.sampled_lines
    source, sources = np.zeros(sample.shape, "<u2"), list[dict[str, object]]()
    for seen in observations:
        down, across = seen.window_in(day_map.daily.grid)
        in_rows = np.flatnonzero((rows >= down.start) & (rows < down.stop))
        in_columns = np.flatnonzero((columns >= across.start) & (columns < across.stop))
        place = np.ix_(in_rows, in_columns)
        own = seen.cells()[np.ix_(rows[in_rows] - down.start, columns[in_columns] - across.start)]
        won = cells.is_observed(own) & (own == sample[place]) & (source[place] == 0)
        for time in np.unique(own["seconds"][won]).tolist():
            names = [name for name in seen.places if seconds.get(name) == time]
            names = names or [name for name in seen.places if name not in seconds]
            sources.append({"time": f"{time // 3600:02}:{time // 60 % 60:02}", "scenes": sorted(names)})
            source[place] = np.where(won & (own["seconds"] == time), len(sources), source[place])
    planes = {"concentration": cells.percent_ice(sample), "type": cells.ice_type(sample), "source": source}
    planes |= {name: sample[name] for name in ("confidence", "status")}
    packed = {name: base64.b64encode(zlib.compress(plane.tobytes())).decode() for name, plane in planes.items()}
    content = {"box": day_map.box, "shape": sample.shape, "sources": sources, "planes": packed}
    return f"document.currentScript.cells = {json.dumps(content)};\n".encode()
