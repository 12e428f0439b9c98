import datetime
import shutil
import zipfile

import fsspec
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.readers.charts import coverage, read_chart
from tests.support.charts import in_a_row, write_chart

RECORDS = [
    {"POLY_TYPE": "I", "CT": "46", "SA": "86"},
    {"POLY_TYPE": "W", "CT": "-9", "SA": "-9"},
    {"POLY_TYPE": "I", "CT": "99", "SA": "99"},
    {"POLY_TYPE": "L"},
    {"POLY_TYPE": "I", "CT": "01", "SA": "99"},
]
MEANING = [("ice", (40, 60)), ("water", (0, 0)), ("ice", None), ("land", None), ("ice", (0, 10))]
GML = """<ice:IceDataSet xmlns:gml="http://www.opengis.net/gml/3.2" xmlns:ice="http://www.jcomm.info/ice">
<ice:icerdg><gml:Point><gml:pos>1 75</gml:pos></gml:Point></ice:icerdg>
<ice:seaice><ice:iceact>78</ice:iceact><gml:Polygon srsName="{}">
<gml:exterior><gml:LinearRing><gml:posList>{}</gml:posList></gml:LinearRing></gml:exterior>
</gml:Polygon></ice:seaice></ice:IceDataSet>"""


def meaning(path):
    return [(polygon.kind, polygon.concentration) for polygon in read_chart(path).polygons]


def zone_km2(south, north, width):
    """The area between two parallels and two meridians."""
    east = np.linspace(0, 1, 500)
    latitudes = np.repeat([south, north], 500)
    return abs(Geod(ellps="WGS84").polygon_area_perimeter([*east, *east[::-1]], latitudes)[0]) * width / 1e6


@pytest.fixture
def shapefile(tmp_path):
    (tmp_path / "in").mkdir()
    return write_chart(tmp_path / "in/chart_20240301.shp", in_a_row(*RECORDS))


@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".geojson"])
@pytest.mark.parametrize("numbers", [False, True])
def test_formats_field_case_and_numbers(tmp_path, ending, numbers):
    def respelt(record):
        return {name.lower(): int(code) if code[-1].isdigit() else code.lower() for name, code in record.items()}

    path = write_chart(tmp_path / f"c{ending}", in_a_row(*map(respelt if numbers else dict, RECORDS)))
    assert meaning(path) == MEANING
    assert read_chart(path).areas_km2 == pytest.approx(zone_km2(75, 76, 1), rel=1e-4)


def test_folders_zips_urls_and_odd_names(shapefile, tmp_path):
    write_chart(shapefile.with_name("chart_ln.shp"), [(shapely.LineString([(0, 75), (1, 75)]), {"CT": "10"})])
    odd = tmp_path / "glace d'été! #1?.zip"
    with zipfile.ZipFile(odd, "w") as archive:
        for part in shapefile.parent.iterdir():
            archive.write(part, f"deep/É! {part.name.upper()}")
            archive.writestr(f"__MACOSX/._{part.name}", b"\0\5")
            fsspec.filesystem("memory").pipe(f"/{tmp_path.name}/{part.name}", part.read_bytes())
    for url in (shapefile.parent, odd, shapefile.with_suffix(".dbf"), f"memory://{tmp_path.name}/{shapefile.name}"):
        assert meaning(url) == MEANING
        assert read_chart(url).date == datetime.date(2024, 3, 1)


def test_the_layer_with_ice_codes_is_found(tmp_path):
    path = write_chart(tmp_path / "p.gpkg", [(shapely.LineString([(0, 75), (1, 75)]), {"km": 1})], layer="leads")
    write_chart(path, in_a_row({"name": "frame"}), layer="frame")
    assert meaning(write_chart(path, in_a_row(*RECORDS), layer="ice_polygons")) == MEANING
    with pytest.raises(InputError, match=r"2 charts \(ice_polygons, more\)"):
        read_chart(write_chart(path, in_a_row(*RECORDS), layer="more"))


@pytest.mark.parametrize("field", ["NIS_CLASS", "Ice_Type"])
def test_named_classes(tmp_path, field):
    classes = {
        **{"Ice Free": (0, 0), "Open Water": (0, 10), "Very Open Drift Ice": (10, 40), "open drift ice": (40, 70)},
        **{"Close Drift Ice": (70, 90), "VERY_CLOSE_DRIFT_ICE": (90, 100), "Fast Ice": (100, 100), "Slush": None},
    }
    chart = read_chart(write_chart(tmp_path / "c.shp", in_a_row(*({field: name} for name in classes))))
    assert [polygon.concentration for polygon in chart.polygons] == list(classes.values())
    assert chart.polygons[6].egg.fast and "Slush" in chart.warnings[0]


def test_unreadable_codes_are_left_out_and_counted(tmp_path):
    records = [{"CT": "9C"}, {"CT": "50"}, {"CT": "50", "SA": "8x"}, {"CT": "70", "POLY_TYPE": "W"}]
    path = write_chart(tmp_path / "c.geojson", [*in_a_row(*({"POLY_TYPE": "I"} | r for r in records)), (None, {})])
    assert meaning(path) == [("ice", None), ("ice", (50, 50)), ("ice", None), ("water", None), ("no_data", None)]
    codes, outlines = read_chart(path).warnings
    assert codes.startswith("3 of the chart's 5 polygons") and "CT '9C' in polygon 0" in codes
    assert outlines.startswith("1 of the chart's 5 polygons") and outlines.endswith("polygon 4")


@pytest.mark.parametrize("claimed", ["UTF-8", "1251", "nonsense", None])
def test_legacy_encodings(tmp_path, claimed):
    path = write_chart(tmp_path / "c.shp", in_a_row({"CT": "50", "RÉGION": "Côte"}), encoding="cp1252")
    path.with_suffix(".cpg").write_text(claimed) if claimed else path.with_suffix(".cpg").unlink()
    assert meaning(path) == [("ice", (50, 50))]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_encodings(tmp_path, encoding):
    geojson = write_chart(tmp_path / "c.geojson", in_a_row(*RECORDS))
    projected = write_chart(tmp_path / "c.shp", [(shapely.box(0, -2e6, 1e4, -1.99e6), {"CT": "50"})], "EPSG:3413")
    for path in (geojson, projected.with_suffix(".prj")):
        path.write_text(path.read_text(), encoding)
    assert meaning(geojson) == MEANING
    assert read_chart(projected).geometries[0].bounds == pytest.approx((0, -2e6, 1e4, -1.99e6), abs=0.01)


def test_a_missing_prj(shapefile, tmp_path):
    shapefile.with_suffix(".prj").unlink()
    assert meaning(shapefile) == MEANING
    assert "taken as longitude and latitude" in read_chart(shapefile).warnings[0]
    metres = [(shapely.box(0, 0, 1e5, 1e5), {"CT": "50"})]
    write_chart(tmp_path / "m.shp", metres, "EPSG:3413").with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"\.prj"):
        read_chart(tmp_path / "m.shp")
    with pytest.raises(InputError, match="outside their range"):
        read_chart(write_chart(tmp_path / "m.geojson", metres))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ring", "zone"),
    [
        ([(170, 70), (-170, 70), (-170, 75), (170, 75)], (70, 75, 20)),
        ([(170, 70), (190, 70), (190, 75), (170, 75)], (70, 75, 20)),
        ([(170, 70), (180, 70), (-180, 70), (-170, 70), (-170, 75), (-180, 75), (180, 75), (170, 75)], (70, 75, 20)),
        ([(-180, 85), (180, 85), (180, 90), (-180, 90)], (85, 90, 360)),
        ([(0, 85), (90, 85), (180, 85), (-90, 85)], (85, 90, 360)),
        ([(-180, 70), (180, 70), (180, 75), (-180, 75)], (70, 75, 360)),
    ],
)
def test_the_date_line_and_both_poles(tmp_path, ring, zone, sign):
    shape = shapely.Polygon(np.multiply(ring, [1, sign]))
    chart = read_chart(write_chart(tmp_path / "c.geojson", [(shape, {"CT": "92"})]))
    assert chart.areas_km2[0] == pytest.approx(zone_km2(*zone), rel=1e-4)


def test_a_projected_square_round_the_pole_stays_square_in_degrees(tmp_path):
    corners = shapely.get_coordinates(shapely.box(-1e5, -1e5, 1e5, 1e5))
    shape = shapely.Polygon(np.stack(Transformer.from_crs(3413, 4326, always_xy=True).transform(*corners.T), -1))
    assert read_chart(write_chart(tmp_path / "c.shp", [(shape, {"CT": "92"})])).geometries[0].area == pytest.approx(
        4e10
    )


def test_a_bow_tie_keeps_both_halves(tmp_path):
    tie = shapely.Polygon([(0, 0), (2e3, 2e3), (2e3, 0), (0, 2e3)])
    assert read_chart(write_chart(tmp_path / "c.gpkg", [(tie, {"CT": "92"})], "EPSG:3413")).geometries[0].area == 2e6


@pytest.mark.parametrize(
    ("label", "ring", "warnings"),
    [
        ("http://www.opengis.net/gml/srs/epsg.xml#4326", "0 75 1 75 1 76 0 76 0 75", 0),
        ("urn:ogc:def:crs:EPSG::4326", "75 0 75 1 76 1 76 0 75 0", 0),
        ("urn:ogc:def:crs:EPSG::4326", "0 75 1 75 1 76 0 76", 1),
    ],
)
def test_gml_axis_order(tmp_path, label, ring, warnings):
    (tmp_path / "c.gml").write_text(GML.format(label, ring))
    chart = read_chart(tmp_path / "c.gml")
    assert chart.areas_km2 == pytest.approx([zone_km2(75, 76, 1)], rel=1e-4)
    assert len(chart.warnings) == warnings


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("c.shp", '<OGRVRTDataSource><OGRVRTLayer name="a"/></OGRVRTDataSource>', "no polygons with ice codes"),
        ("c.gpkg", "SQLite format 3\0 and no more", "truncated or damaged"),
        ("c.gml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("c.geojson", '{"type": "FeatureCollection", "features": [', "truncated JSON"),
        ("c.geojson", '{"type": "FeatureCollection", "features": [], "crs": {"type": "link"}}', "not followed"),
        ("c.json", '{"scene": 1}', "no GeoJSON"),
        ("c.txt", "CT,92", "is no shapefile"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause) as raised:
        read_chart(tmp_path / name)
    assert name in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf"])
def test_incomplete_shapefiles_are_refused(shapefile, ending):
    part = shapefile.with_suffix(ending)
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{ending} is truncated"):
        read_chart(shapefile)
    part.unlink()
    with pytest.raises(InputError, match=f"{ending} (is missing|does not exist)"):
        read_chart(shapefile)


def test_a_folder_of_several_charts_is_refused(shapefile):
    shutil.copy(write_chart(shapefile.parents[1] / "b.geojson", in_a_row(*RECORDS)), shapefile.parent)
    with pytest.raises(InputError, match=r"2 charts \(b.geojson, chart_20240301.shp\)"):
        read_chart(shapefile.parent)


def test_coverage_counts_known_concentration_only(shapefile):
    chart = read_chart(shapefile)
    assert coverage(chart, Grid((10, 50), "EPSG:4326", (0.1, 0, 0, 0, -0.1, 76))) == pytest.approx(0.6, abs=0.002)
    assert coverage(chart, Grid((10, 10), "EPSG:4326", (0.1, 0, 50, 0, -0.1, 76))) == 0
    assert coverage(chart, Grid((10, 10), "EPSG:3976", (1e5, 0, -5e5, 0, -1e5, 5e5))) == 0
    assert coverage(chart, Grid((10, 10))) == 0


def test_a_date_inside_the_file_stands_in_for_one_in_its_name(tmp_path):
    tagged = write_chart(tmp_path / "a.gpkg", in_a_row(*RECORDS), layer_metadata={"time": "2024-03-01T08:00:00Z"})
    column = write_chart(tmp_path / "b.geojson", in_a_row({"CT": "50", "date": "2024-03-01"}))
    assert read_chart(tagged).date == read_chart(column).date == datetime.date(2024, 3, 1)
    assert read_chart(write_chart(tmp_path / "c.shp", in_a_row(*RECORDS))).date is None


@pytest.mark.parametrize(
    ("text", "day"),
    [("2023/03/14", "2023-03-14"), ("14/03/2023", "2023-03-14"), ("3/14/2023", "2023-03-14"), ("01/02/2023", "None")],
)
def test_a_date_with_slashes_is_read_unless_ambiguous(tmp_path, text, day):
    assert str(read_chart(write_chart(tmp_path / "a.geojson", in_a_row({"CT": "92", "DATE": text}))).date) == day


def chart_of(tmp_path, field, values, **others):
    return read_chart(write_chart(tmp_path / "a.geojson", in_a_row(*({field: value} | others for value in values))))


@pytest.mark.parametrize(
    ("field", "values", "cause"),
    [
        ("ice_type", [0, 1, 2], "its ice types are numbers"),
        ("ICE_TYPE", [81, 91], "its ice types are numbers"),
        ("CT", [0, 2, 7, 10], "stop at 10, and 7 is no SIGRID-3 code"),
        ("CT", [0.0, 0.5, 1.0], "stop at 10, and 0.5 is no SIGRID-3 code"),
    ],
)
def test_numbers_that_are_no_codes_are_refused(tmp_path, field, values, cause):
    with pytest.raises(InputError, match=cause):
        chart_of(tmp_path, field, values)


@pytest.mark.parametrize(
    ("field", "values", "others", "warning"),
    [
        ("CT", [0, 1, 10], {}, "stop at 10"),
        ("CT", [0, 1, 2], {"SA": 86}, "stop at 10"),
        ("CT", [0, 55, 100], {}, "may be in percent"),
        ("CT", [0, 15, 55], {}, "may be in percent"),
        ("N_CT", [0, 0.3, 1], {}, "may hold percent, codes or fractions"),
        ("N_CT", [0, 10, 50], {}, "may hold percent, codes or fractions"),
        ("SA", [1, 4, 7], {"CT": 91}, "stages stop at 10"),
        ("ICESOD", ["959381"], {"ICEACT": 70, "ICEAPC": "6010"}, "more stages than partial"),
        ("ICESOD", ["9381", "95,93,81,,"], {"ICEACT": 70, "ICEAPC": "6010"}, None),
        ("CT", ["00", "01", "10"], {}, None),
        ("CT", [1, 2, 10], {"POLY_TYPE": "I"}, None),
        ("N_CT", [0, 1, 10], {}, None),
    ],
)
def test_numbers_that_may_be_no_codes_are_warned_of(tmp_path, field, values, others, warning):
    warnings = chart_of(tmp_path, field, values, **others).warnings
    assert warning in warnings[0] if warning else not warnings


def test_the_catalogues_forms_have_icebergs(tmp_path):
    chart = chart_of(tmp_path, "ICEFLZ", ["[9]", "[11]", "[20]"], ICEACT=40, ICESOD="[98]")
    assert [each.egg.types[0].form.name for each in chart.polygons] == ["fast ice", "icebergs", "strips and patches"]
