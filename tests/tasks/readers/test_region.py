"""Regions from boxes and from files."""

import json
import shutil

import geopandas
import pytest
import shapely

from floeline.config import SettingsError
from floeline.tasks.geo.grid import NORTH, SOUTH
from floeline.tasks.geo.region import Region, in_polar
from floeline.tasks.readers.region import region_from

FRAM = shapely.box(-20, 74, 15, 82)


def written(path, shape, crs="EPSG:4326"):
    geopandas.GeoDataFrame(geometry=[shape], crs=crs).to_file(path)
    return str(path)


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg"])
def test_a_polygon_is_the_same_region_as_its_box(tmp_path, name):
    assert region_from(None, written(tmp_path / name, FRAM)) == region_from("-20,74,15,82", None)


def test_a_bare_geometry_a_feature_and_a_zip_are_read(tmp_path):
    geometry = shapely.geometry.mapping(FRAM)
    (tmp_path / "bare.json").write_text(json.dumps(geometry), "utf-16")
    (tmp_path / "feature.json").write_text(json.dumps({"type": "Feature", "geometry": geometry}), "utf-8-sig")
    (tmp_path / "parts").mkdir()
    written(tmp_path / "parts/a.shp", FRAM)
    shutil.make_archive(tmp_path / "a", "zip", tmp_path / "parts")
    for name in ("bare.json", "feature.json", "a.zip"):
        assert region_from(None, str(tmp_path / name)) == Region.from_box(FRAM.bounds)


@pytest.mark.parametrize("east", [-170, 190])
def test_a_region_across_180_degrees_is_cut_there_and_whole_on_the_polar_map(east):
    region = Region.from_polygons([shapely.Polygon([(170, 70), (east, 70), (east, 75), (170, 75)])])
    assert region == Region.from_box([170, 70, east, 75])
    assert (str(region), region.boxes) == ("170,70,-170,75", [[170, 70, 180, 75], [-180, 70, -170, 75]])
    assert in_polar(region.shape, NORTH).geom_type == "Polygon"
    assert in_polar(region.shape, SOUTH).is_empty


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg"])
def test_a_projected_polygon_keeps_its_edges_its_hole_and_the_pole(tmp_path, name):
    square = shapely.box(-4e5, -3e5, 5e5, 6e5).difference(shapely.box(1e5, 1e5, 2e5, 2e5))
    region = region_from(None, written(tmp_path / name, square, SOUTH))
    assert region.bbox[:3] == [-180, -90, 180]
    assert in_polar(region.shape, SOUTH).symmetric_difference(square).area < 1e-4 * square.area


def test_a_cap_round_the_pole_is_a_disc():
    region = Region.from_polygons([shapely.box(-180, 80, 180, 90)])
    assert region == Region.from_box("-180,80,180,90") == Region.from_box("0,80,360,90")
    disc = in_polar(region.shape, NORTH)
    assert disc.contains(shapely.Point(0, 0)) and disc.area == pytest.approx(disc.convex_hull.area)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type": "Point", "coordinates": [0, 80]}', "no polygon"),
        ('{"type": "Polygon", "coordinates": [[[0, 80], [1', "broken GeoJSON"),
        (shapely.to_geojson(shapely.box(1e5, 1e5, 2e5, 2e5)), "not places on the Earth"),
        (shapely.to_geojson(shapely.box(0, 80, 0, 81)), "no area"),
        ("-20,74,15,82", "no GeoJSON"),
        ("", "empty"),
        (None, "does not exist"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "a.json").write_text(text)
    with pytest.raises(SettingsError, match=cause):
        region_from(None, str(tmp_path / "a.json"))


def test_a_box_and_a_file_together_are_refused():
    with pytest.raises(SettingsError, match="not both"):
        region_from("-20,74,15,82", "fram.geojson")


@pytest.mark.parametrize("name", ["a.geojson", "a.shp"])
@pytest.mark.parametrize(
    ("box", "warning"),
    [
        ((5, 66, 191, 82), "as drawn"),
        ((-150, 60, 150, 80), "as drawn"),
        ((-179.9, 66, 179.9, 89.9), "as drawn"),
        ((0, -80, 359.5, -60), "as drawn"),
        ((-180, 66, 170, 90), "as drawn"),
        ((-30, 66, 200, 82), None),
        ((170, 60, -170, 75), "the short way"),
        ((179.5, 70, -179.5, 72), "the short way"),
        ((340, 74, 15, 82), "the short way"),
        ((390, 72, 405, 78), None),
        ((-920, 72, -880, 78), None),
    ],
)
def test_a_drawn_rectangle_is_the_same_as_its_box(tmp_path, caplog, name, box, warning):
    assert region_from(None, written(tmp_path / name, shapely.box(*box))) == Region.from_box(box)
    assert [warning in message for message in caplog.messages if "region" in message] == [True] * bool(warning)


def test_whole_turns_are_taken_off():
    assert str(Region.from_box("390,72,405,78")) == "30,72,45,78"
    assert str(Region.from_box("-200,60,-160,70")) == "160,60,-160,70"


def test_one_long_edge_closes_a_band_or_a_ring_round_the_pole(tmp_path):
    band = shapely.Polygon([(-170, 60), (170, 60), (170, 80), (0, 80), (-170, 80)])
    assert region_from(None, written(tmp_path / "a.geojson", band)) == Region.from_box("-170,60,170,80")
    triangle = shapely.Polygon([(5, 66), (195, 66), (100, 85)])
    assert region_from(None, written(tmp_path / "c.geojson", triangle)).bbox == [5, 66, -165, 85]
    ring = shapely.Polygon([(-170, 70), (-60, 60), (60, 60), (170, 70)])
    assert region_from(None, written(tmp_path / "b.geojson", ring)).bbox == [-180, 60, 180, 90]


@pytest.mark.parametrize(
    "text",
    [
        "\N{MINUS SIGN}20.5,74,15,82",
        "[\N{EN DASH}20.5, 74, 15, 82]",
        "-20,5; 74; 15; 82",
        "\N{LEFT DOUBLE QUOTATION MARK}bbox=-20.5,74,15,82\N{ZERO WIDTH SPACE}\N{RIGHT DOUBLE QUOTATION MARK}",
        "20.5\N{DEGREE SIGN}W, 74 N, 15E, 82\N{DEGREE SIGN} N",
        "-20.5\N{NO-BREAK SPACE}74 15 8.2e1",
    ],
)
def test_a_box_as_it_is_typed(text):
    assert region_from(text, None).bbox == [-20.5, 74, 15, 82]


@pytest.mark.parametrize("text", ["74N,20W,82N,15E", "-20W,74,15,82", "-20,5,74,15,82", "nan,74,15,82"])
def test_a_box_that_can_be_read_two_ways_is_refused(text):
    with pytest.raises(SettingsError, match="WEST,SOUTH,EAST,NORTH"):
        region_from(text, None)
