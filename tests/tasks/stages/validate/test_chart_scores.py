import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely

from floeline.tasks.geo.grid import Grid
from floeline.tasks.job import Inputs
from floeline.tasks.pipeline.chart_age import chart_age
from floeline.tasks.stages.name.guide import guide_on
from tests.support.charts import write_chart
from tests.tasks.stages.validate.maps import GRID, columns, mapped, strip, validated

# By quarter: 0%, 50% young, 100% old, and 100% first-year ice.
SURFACE = columns((0, 150), (2, 50), (4, 100), (3, 100))
QUARTERS = [{"CT": "00"}, {"CT": "46", "SA": "84"}, {"CT": "80", "SA": "95"}, {"CT": "91", "SA": "97"}]


def quartered(path, records=QUARTERS, grid=GRID, crs="EPSG:3413"):
    polygons = [(strip(100 * index, 100 * index + 100, grid, crs), record) for index, record in enumerate(records)]
    return write_chart(path, polygons, crs)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("map"), SURFACE)


def test_scores_worked_out_on_paper(job, tmp_path):
    stored = validated(job, chart=quartered(tmp_path / "c.shp"))
    scores, polygons = stored.attrs["validation"], stored.attrs["polygons"]
    assert [each["map_concentration"] for each in polygons] == [0, 50, 100, 100]
    assert [each["error"] for each in polygons] == [0, 0, 20, 0]
    assert (scores["concentration_rmse"], scores["concentration_bias"]) == pytest.approx((10, 5), abs=0.01)
    assert scores["concentration_r2"] == pytest.approx(1 - 100 / np.var([0, 50, 80, 95]), abs=1e-4)
    assert (scores["ice_water_agreement"], scores["coverage"], scores["independent"]) == (1, 1, True)
    assert scores["area_km2"] == pytest.approx(800, rel=1e-3)
    assert scores["stage_of_development"]["share_agreement"] == pytest.approx(1.3 / 2.25, abs=1e-3)
    assert scores["stage_of_development"]["f1"]["young_ice"] == 1
    assert scores["ice_edge_distance"]["mean_km"] == pytest.approx(5, abs=0.05)
    assert (stored.open()["polygon"] == columns((0, 100), (1, 100), (2, 100), (3, 100))).all()
    assert stored.open()["chart_concentration"][7, ::100].values.tolist() == [0, 50, 80, 95]
    assert stored.attrs["warnings"] == []


def test_loose_ice_is_scored_by_its_cover_and_still_counts_as_ice(tmp_path):
    job = mapped(tmp_path, columns((0, 100), (2, 100), (4, 200)), cover=columns((100, 100), (45, 100), (80, 200)))
    stored = validated(job, chart=quartered(tmp_path / "c.shp"))
    assert [each["map_concentration"] for each in stored.attrs["polygons"]] == [0, 45, 80, 80]
    assert [each["error"] for each in stored.attrs["polygons"]] == [0, 0, 0, -10]
    assert stored.attrs["validation"]["ice_water_agreement"] == 1


def test_unknown_land_and_unreadable_polygons_are_not_scored(tmp_path):
    job = mapped(tmp_path, columns((5, 300), (5, 30), (254, 40), (255, 20), (6, 10)))
    stored = validated(job, chart=quartered(tmp_path / "c.gpkg", [{"CT": code} for code in ("99", "-9", "9C", "92")]))
    scores = stored.attrs["validation"]
    assert (scores["polygons_scored"], scores["concentration_bias"], scores["concentration_r2"]) == (1, -25, None)
    assert scores["coverage"] == pytest.approx(40 / 340, abs=1e-5)
    assert scores["stage_of_development"] is None
    assert "1 of the chart's 4 polygons" in stored.attrs["warnings"][0]


@pytest.mark.parametrize(
    "grid",
    [
        Grid((200, 400), "EPSG:3413", (100, 0, -15_000, 0, -100, 10_000)),
        Grid((200, 400), "EPSG:3976", (100, 0, -15_000, 0, -100, -2_000_000)),
        Grid((200, 400), "EPSG:4326", (0.005, 0, 179.2, 0, -0.001, 73)),
        Grid.from_points((200, 400), [0, 0, 200, 200], [0, 400, 0, 400], [-179.3, 179.5] * 2, [-71, -71, -71.2, -71.2]),
    ],
    ids=["pole", "Antarctic date line", "degrees past 180", "control points"],
)
def test_the_pole_the_date_line_and_the_antarctic(tmp_path, grid):
    chart = quartered(tmp_path / "c.geojson", grid=grid, crs="EPSG:4326")
    stored = validated(mapped(tmp_path, SURFACE, grid), chart=chart)
    assert (stored.open()["polygon"] == columns((0, 100), (1, 100), (2, 100), (3, 100))).all()
    assert stored.attrs["validation"]["concentration_rmse"] == pytest.approx(10, abs=0.05)


def test_the_chunk_size_changes_nothing(tmp_path):
    disc = shapely.Point(20_050, -2_188_050).buffer(7_000)
    chart = write_chart(tmp_path / "c.shp", [(disc, {"CT": "70"}), (strip(0, 390), {"CT": "00"})], "EPSG:3413")
    whole, pieces = (
        validated(mapped(tmp_path / str(n), SURFACE, overrides={"compute.chunk": n}), chart=chart) for n in (512, 67)
    )
    assert whole.attrs["validation"] == pieces.attrs["validation"]
    assert whole.open().equals(pieces.open())
    assert whole.attrs["polygons"][0]["pixels"] == pytest.approx(np.pi * 70**2, rel=0.01)


@pytest.mark.parametrize(
    ("status", "shape", "record"),
    [
        ("no_overlap", strip(500, 600), {"CT": "50"}),
        ("no_overlap", strip(400, 600), {"CT": "50"}),
        ("no_concentration", strip(0, 400), {"CT": None, "POLY_TYPE": "L"}),
        ("not_georeferenced", strip(0, 400), {"CT": "50"}),
        ("empty", None, None),
    ],
)
def test_a_chart_that_says_nothing_is_reported(job, tmp_path, status, shape, record):
    job = mapped(tmp_path, SURFACE, Grid(SURFACE.shape)) if status == "not_georeferenced" else job
    stored = validated(job, chart=write_chart(tmp_path / "c.geojson", [(shape, record)] if shape else [], "EPSG:3413"))
    scores = stored.attrs["validation"]
    assert (scores["chart_status"], scores["concentration_rmse"], scores["concentration_bias"]) == (status, None, None)
    assert "the chart was not scored" in stored.attrs["warnings"][-1]


def test_with_nothing_given_only_a_products_own_chart_counts(job, tmp_path):
    assert validated(job).attrs["validation"] is None
    holding = mapped(tmp_path, SURFACE, attachments=[quartered(tmp_path / "chart.gpkg")])
    assert validated(holding).attrs["validation"]["polygons_scored"] == 4


def test_the_key_follows_content_not_names(job, tmp_path):
    first = validated(job, chart=quartered(tmp_path / "a.shp"))
    for part in list(tmp_path.glob("a.*")):
        shutil.copy(part, part.with_stem("b_20200101"))
    assert validated(job, chart=tmp_path / "b_20200101.shp").url == first.url
    assert validated(job, chart=quartered(tmp_path / "a.shp", QUARTERS[::-1])).key != first.key


@pytest.mark.parametrize(("records", "independent"), [(QUARTERS, False), ([{"CT": "10"}, *QUARTERS[1:]], True)])
def test_a_guide_is_known_again_in_another_format(tmp_path, records, independent):
    guide = quartered(tmp_path / "g.geojson", records, crs="EPSG:4326")
    stored = validated(mapped(tmp_path, SURFACE, guided=True), chart=quartered(tmp_path / "c.shp"), guide_chart=guide)
    assert stored.attrs["validation"]["independent"] is independent
    assert any("not independent" in warning for warning in stored.attrs["warnings"]) is not independent


@pytest.mark.parametrize(("day", "late"), [(7, False), (13, False), (14, True), (6, True)])
def test_the_age_of_a_chart(job, day, late):
    dated = replace(job, inputs=Inputs("/charts/10032024_CEXPRWA.shp"))
    keys, warnings = chart_age(dated, datetime(2024, 3, day, 23, tzinfo=UTC))
    assert keys == {"chart_date": "2024-03-10", "chart_age_days": day - 10}
    assert len(warnings) == late
    assert chart_age(dated, None) == ({"chart_date": "2024-03-10", "chart_age_days": None}, [])


def test_a_guide_holds_the_known_polygons(tmp_path):
    chart = str(quartered(tmp_path / "c.shp", [QUARTERS[0], {"CT": "99"}, *QUARTERS[1:3]]))
    guide, warnings = guide_on(chart, GRID.coarsen(10))
    assert guide.polygon[3, ::10].tolist() == [0, -1, 1, 2] and not warnings
    assert guide.concentration.tolist() == [[0, 0], [0.4, 0.6], [0.8, 0.8]]
    assert np.allclose(guide.shares, [[1, 0, 0, 0, 0, 0], [0.5, 0, 0.5, 0, 0, 0], [0.2, 0, 0, 0, 0.8, 0]])
    guide, warnings = guide_on(chart, Grid((9, 9), "EPSG:3413", (100, 0, 0, 0, -100, 0)))
    assert guide is None and "misses the scene" in warnings[0]


def test_a_chart_of_types_only_and_a_small_overlap_are_warned_of(job, tmp_path):
    polygons = [(strip(column, column + 1), {"CT": "92", "SA": "86"}) for column in range(380, 440)]
    small, types = validated(job, chart=write_chart(tmp_path / "c.shp", polygons, "EPSG:3413")).attrs["warnings"]
    assert "only 5.0%" in small and "types only" in types
