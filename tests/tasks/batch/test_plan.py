import csv
import html
import io
import json
import queue
import re
import threading

import pytest

from floeline.config import SettingsError, load_settings
from floeline.flows._announce import as_cell
from floeline.tasks.batch.arrivals import arrival, find_scenes, still_arriving
from floeline.tasks.batch.plan import plan
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.selection import Selection
from floeline.tasks.batch.table import Row, as_csv
from floeline.tasks.geo.grid import Grid
from floeline.tasks.pipeline.recipe import settings_key
from floeline.tasks.pipeline.request import Request
from floeline.tasks.products import ledger
from floeline.tasks.readers.scenes import peek
from tests.support.published import record_with
from tests.support.rasters import OPEN_OCEAN, speckled, write_tiff

FRAM_STRAIT = Grid((100, 100), "EPSG:3413", OPEN_OCEAN)
POLE = Grid((100, 100), "EPSG:3413", (1000, 0, -50_000, 0, -1000, 50_000))
DATE_LINE = Grid((100, 100), "EPSG:3413", (1000, 0, -1_550_000, 0, -1000, 1_550_000))


@pytest.mark.parametrize(
    ("box", "grid", "touches"),
    [
        ("-10,75,10,82", FRAM_STRAIT, True),
        ("-180,-90,180,90", FRAM_STRAIT, True),
        ("350,75,10,82", FRAM_STRAIT, True),
        ("10,75,-10,82", FRAM_STRAIT, False),
        ("-10,-82,10,-75", FRAM_STRAIT, False),
        ("100,89.999,100.001,89.9999", POLE, True),
        ("170 60 -170 80", DATE_LINE, True),
        ("-170,60,170,80", DATE_LINE, False),
    ],
)
def test_a_box_knows_the_poles_and_the_date_line(box, grid, touches):
    assert Selection.checked(None, None, box).has_place(grid) is touches


@pytest.mark.parametrize(
    "given",
    [("2024-03-02", "2024-03-01", None), ("March", None, None)]
    + [(None, None, box) for box in ("1,2,3", "0,80,10,70", "0,70,nan,80", "5,70,5,80")],
)
def test_a_wrong_selection_is_refused(given):
    with pytest.raises(SettingsError):
        Selection.checked(*given)


def test_the_last_day_counts_and_a_scene_of_unknown_date_or_place_is_taken_with_a_note(tmp_path):
    for name in ("a_20240229T235959", "b_20240301T000000", "c_20240302T235959", "d_20240303T000000", "undated"):
        write_tiff(tmp_path / f"{name}.tif", speckled((8, 8)))
    write_tiff(tmp_path / "unplaced_20240302.tif", speckled((8, 8)), None, None)
    write_tiff(tmp_path / "elsewhere_20240302.tif", speckled((8, 8)), (100, 0, 0, 0, -100, 2e6))
    selection = Selection.checked("2024-03-01", "2024-03-02", "-10,75,10,82")
    planned = plan(BatchRequest(str(tmp_path), None, Request(str(tmp_path / "out"), load_settings()), selection))
    assert [(work.row.name, work.note) for work in planned.work] == [
        ("b_20240301T000000", None),
        ("unplaced_20240302", "taken although its place cannot be told"),
        ("c_20240302T235959", None),
        ("undated", "taken although its date cannot be told"),
    ]


def test_a_file_of_polygons_selects_scenes_and_one_that_is_done_is_opened_once_for_it(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    inside = write_tiff(tmp_path / "in/a_20240301.tif", speckled((8, 8)))
    write_tiff(tmp_path / "in/in_its_box_20240301.tif", speckled((8, 8)), (100, 0, 0, 0, -100, -1e6))
    ring = [[-10, 75], [10, 75], [10, 85], [-60, 85], [-60, 84], [-10, 84], [-10, 75]]
    (tmp_path / "region.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    selection, out = Selection.checked(region=str(tmp_path / "region.geojson")), str(tmp_path / "out")
    batch = BatchRequest(str(tmp_path / "in"), None, Request(out, load_settings()), selection)
    (work,) = plan(batch).work
    assert work.scene.url == str(inside)
    stamps, settings = {work.scene.url: work.scene.stamp}, settings_key(load_settings())
    ledger.save(out, record_with("a", work.row.time, scene=work.scene.url, stamps=stamps, settings=settings))
    (done,) = plan(batch).done
    done.tell(out)
    opened = []
    monkeypatch.setattr("floeline.tasks.batch.look.peek", lambda url: opened.append(url) or peek(url))
    assert [done.row.name for done in plan(batch).done] == ["a"]
    assert opened == [str(tmp_path / "in/in_its_box_20240301.tif")]


def test_a_wrong_size_is_refused_before_any_work(tmp_path):
    with pytest.raises(SettingsError, match="--max-size takes a number with a unit"):
        BatchRequest.checked(str(tmp_path), None, str(tmp_path / "out"), load_settings(), max_size="200")


def test_a_product_is_one_scene_and_links_partial_files_and_outputs_are_none(tmp_path):
    for name in ("2024/P.SAFE/measurement/hh.tiff", "a.tif.part", ".b.tif", "out/x/surface.tif", "2024/c[1].tif"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("content")
    (tmp_path / "2024" / "loop").symlink_to(tmp_path)
    found = find_scenes(str(tmp_path), [str(tmp_path / "out")])
    assert [one.url for one in found] == [str(tmp_path / "2024" / name) for name in ("P.SAFE", "c[1].tif")]


def test_a_folder_that_grows_is_still_arriving(tmp_path):
    for name in ("growing", "whole"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "first").write_text("part")
    seen = [arrival(str(tmp_path / name)) for name in ("growing", "whole")]
    (tmp_path / "growing" / "second").write_text("part")
    assert still_arriving(seen, 0) == {str(tmp_path / "growing")}


def test_of_three_daily_runs_one_works_one_waits_and_one_is_skipped(tmp_path):
    from floeline.flows._daily import turn

    events = queue.SimpleQueue()

    def run():
        with turn(str(tmp_path)) as taken:
            events.put(taken)

    with turn(str(tmp_path)) as taken:
        assert taken
        for _ in range(2):
            threading.Thread(target=run).start()
        assert events.get(timeout=60) is False
        assert events.empty()
    assert events.get(timeout=60) is True


def test_users_text_stays_text_in_the_table():
    row = Row("/in/a,b\n.tif", "failed", "=cmd()", concentration_bias=-1.5, error='@"quoted"')
    (read,) = csv.DictReader(io.StringIO(as_csv([row]).decode()))
    assert (read["scene"], read["name"], read["error"]) == (row.scene, "'=cmd()", '\'@"quoted"')
    assert read["concentration_bias"] == "-1.5"


@pytest.mark.parametrize("text", ["a|b *c* [d](e)", "<img src=x> &lt;", "``f` ", "_g_", "S1A_EW 3.5%"])
def test_users_text_stays_text_in_an_artifact(text):
    from markdown_it import MarkdownIt

    page = MarkdownIt().enable("table").render(f"| title |\n| --- |\n| {as_cell(text)} |")
    cell = re.search("<td>(?:<code>)?(.*?)(?:</code>)?</td>", page)[1]
    assert "<" not in cell
    assert html.unescape(cell) == text.strip()


def test_a_refitted_model_makes_maps_outdated_and_a_moved_one_does_not(tmp_path):
    def key(*overrides):
        return settings_key(load_settings(overrides=overrides))

    model = tmp_path / "mine.json"
    model.write_text("first fit")
    first = key(f"classify.model={model}")
    model = model.rename(tmp_path / "moved.json")
    assert key(f"classify.model={model}") == first != key()
    model.write_text("second fit")
    assert key(f"classify.model={model}") != first
    assert key(f"classify.encoder={tmp_path}") == key() != key("classify.encoder=null")
