"""Searching a real STAC server, and the pages that other servers are known to give."""

import json
from datetime import date, datetime, timedelta

import pytest
import shapely

from floeline.config import Settings, SettingsError
from floeline.tasks.batch import catalogue as searching
from floeline.tasks.batch.catalogue import Catalogue
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.selection import Selection
from floeline.tasks.errors import InputError, UnavailableError
from floeline.tasks.io import web
from floeline.tasks.readers.catalogue.fetch import fetched
from tests.support.catalogue import item_for, loopback_catalogue, product_name
from tests.support.file_server import file_server

FRAM = shapely.box(-2, 78, 2, 80)
MARCH = Selection.checked("2024-03-01", "2024-03-31", "-20,74,15,82")


def item(start, outline=FRAM, **options):
    name = product_name(datetime.fromisoformat(start), **options)
    return item_for(name, f"http://127.0.0.1/{name}", outline)


def page(*items, following=None):
    return {"features": items, "links": [{"rel": "next", **following}] if following else []}


def days(url, selection=MARCH, **options):
    return [one.time.day for one in Catalogue.checked(url, **options).search(selection)]


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(web.cancelling, "sleep", asked.append)
    monkeypatch.setattr(searching, "PAGE_ITEMS", 2)
    return asked


@pytest.fixture(scope="module")
def rustac(tmp_path_factory):
    with loopback_catalogue(tmp_path_factory.mktemp("catalogue")) as catalogue:
        across = shapely.MultiPolygon([shapely.box(178, 70, 180, 72), shapely.box(-180, 70, -178, 72)])
        catalogue.items += [
            item("2024-02-29T23:59:50"),
            item("2024-03-01T07:00:00"),
            item("2024-03-02T07:00:00", mode="IW", polarisations=("VV", "VH")),
            item("2024-03-03T07:00:00", polarisations=("HH",)),
            item("2024-03-04T07:00:00", mode="S3"),
            item("2024-03-05T07:00:00", across),
            item("2024-03-06T07:00:00", shapely.box(172, 70, 175, 72)),
            item("2024-03-07T07:00:00", shapely.box(-175, 70, -172, 72)),
            item("2024-03-31T23:59:50"),
            item("2024-04-01T00:00:10"),
        ]
        with catalogue.running():
            yield catalogue


@pytest.fixture
def server(tmp_path):
    with file_server(tmp_path) as server:
        yield server


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 2, 3, 31]),
        ({"mode": "iw,sm"}, [2, 4]),
        ({"polarisation": ["HH+HV"]}, [1, 31]),
        ({"polarisation": "hh"}, [1, 3, 31]),
        ({"polarisation": ["HV", "VV"]}, [1, 2, 31]),
    ],
)
def test_every_page_is_taken_and_a_scene_belongs_to_the_day_of_its_start(rustac, options, expected):
    assert days(rustac.url, **options) == expected


@pytest.mark.slow
def test_a_box_across_180_degrees_is_split_and_finds_a_scene_there_once(rustac):
    assert days(rustac.url, Selection.checked(bbox="170,68,-170,74")) == [5, 6, 7]


@pytest.mark.slow
def test_a_busy_server_is_waited_for_on_any_page(rustac, waits):
    rustac.server.rules["/search"] = [(429, {"Retry-After": 3}), None, 502, 504]
    assert days(rustac.url) == [1, 2, 3, 31]
    assert waits == [3, 1, 2]


@pytest.mark.slow
def test_a_server_that_takes_no_post_is_searched_by_get(rustac, monkeypatch):
    monkeypatch.setattr(searching, "PAGE_ITEMS", 100)  # rustac cannot make the link to a second page of this search.
    monkeypatch.setitem(rustac.server.rules, "/search", lambda asked: 405 if asked.method == "POST" else None)
    assert days(rustac.url) == [1, 2, 3, 31]


@pytest.mark.slow
def test_a_collection_with_another_name_is_found_or_can_be_named(tmp_path):
    with loopback_catalogue(tmp_path) as catalogue:
        catalogue.items += [item(f"2024-03-0{day}T07:00:00") | {"collection": f"c{day}"} for day in (1, 2)]
        with catalogue.running():
            assert (days(catalogue.url), days(f"{catalogue.url}/collections/c2/")) == ([1, 2], [2])
            with pytest.raises(InputError, match="has no collection c3"):
                days(f"{catalogue.url}/collections/c3")


def test_an_empty_page_and_repeated_items_lose_and_double_nothing(server):
    first, second = item("2024-03-01T07:00:00"), item("2024-03-02T07:00:00")
    again = item("2024-03-01T07:00:00", checksum="ABCD") | {"id": f"{first['id']}_ABCD_COG"}
    again["properties"]["updated"] = "2024-03-09T00:00:00Z"
    server.rules["/search"] = [
        page(first, following={"href": "search", "method": "POST", "merge": True, "body": {"token": "b"}}),
        page(following={"href": f"{server.url}/search?page=3", "headers": {"Page-Key": "c"}}),
        page(second, again, first, second | {"id": "another id"}),
    ]
    found = Catalogue.checked(server.url).search(MARCH)
    assert [one.name for one in found] == [first["id"], second["id"]] and found[0].id == again["id"]
    one, two, three = server.asked
    assert json.loads(two.body) == json.loads(one.body) | {"token": "b"}
    assert (three.method, three.query, three.headers["page-key"]) == ("GET", "page=3", "c")


@pytest.mark.parametrize("name", ["earth_search_page_s2", "planetary_computer_page_naip"])
def test_the_recorded_pages_lead_to_the_next_and_hold_no_scene(server, shared, name):
    recorded, empty = (json.loads((shared / f"data/stac/{n}.json").read_text()) for n in (name, "cdse_page_empty"))
    (link,) = (link for link in recorded["links"] if link["rel"] == "next")
    link["href"] = f"{server.url}/search"
    recorded = {key: value for key, value in recorded.items() if key not in ("numberMatched", "context")}
    server.rules |= {"/search": [recorded, empty], "/collections": [{"id": "sentinel-1-grd"}]}
    assert days(server.url, Selection()) == []
    assert json.loads(server.asked[1].body) == link["body"]


def test_a_count_is_held_against_all_pages_and_a_repeated_item_counts_once(server):
    first, second = item("2024-03-01T07:00:00"), item("2024-03-02T07:00:00")
    start = page(first, following={"href": "search?2", "headers": {"A": ["2", 3], "B": 4}}) | {"numberMatched": 2}
    server.rules["/search"] = [start, page(second) | {"numberMatched": 3}, start, page(first)]
    assert days(server.url) == [1, 2]
    assert (server.asked[1].headers["a"], server.asked[1].headers["b"]) == ("2, 3", "4")
    with pytest.raises(UnavailableError, match="end after 1"):
        days(server.url)


@pytest.mark.parametrize("odd", [None, "http://[broken", 7, [None], {"https": None}, {"type": "Polygon"}])
def test_no_field_that_a_map_can_do_without_costs_a_scene(server, odd):
    one = item("2024-03-01T07:00:00") | {"geometry": odd, "links": [odd, {"rel": "self", "href": odd}]}
    one["assets"]["hh"] |= dict.fromkeys(("alternate", "file:size", "file:checksum"), odd)
    one["assets"] |= {"thumbnail": odd, "schema-noise-hh": {"href": odd}}
    one["properties"] |= dict.fromkeys(("proj:shape", "sar:polarizations", "updated", "start_datetime"), odd)
    server.rules["/search"] = [page(one)]
    (found,) = Catalogue.checked(server.url).search(MARCH)
    assert (found.fault, found.polarisations, len(found.files)) == (None, ("HH", "HV"), 9)


def test_an_item_that_cannot_be_read_is_kept_to_fail_with_its_cause(server):
    broken = item("2024-03-01T07:00:00")
    broken["assets"]["hv"]["href"] = "http://[broken"
    server.rules["/search"] = [page(broken, {"id": "bare"}, None)]
    found = Catalogue.checked(server.url).search(MARCH)
    for one, words in zip(found, ("asset hv has no well-formed href", "properties are no", "has no id"), strict=True):
        with pytest.raises(InputError, match=words), fetched(one):
            pass


def cut(start, end, timeliness="Fast-24h", take="0455AA"):
    """The item of the seconds from `start` to `end` of one pass, which runs north by a degree a minute."""
    times = [f"{datetime(2020, 3, 1, 7) + timedelta(seconds=second):%Y%m%dT%H%M%S}" for second in (start, end)]
    name = f"S1A_EW_GRDM_1SDH_{times[0]}_{times[1]}_036860_{take}_0F0F"
    made = item_for(name, f"http://127.0.0.1/{name}", shapely.box(0, 75 + start / 60, 9, 75 + end / 60))
    made["properties"]["s1:product_timeliness"] = timeliness
    return made


@pytest.mark.parametrize(
    ("regular", "quick", "options", "expected"),
    [
        ([(0, 64), (60, 120), (120, 180)], [(20, 80), (80, 140), (140, 200)], {}, [0, 60, 120]),
        ([(0, 60), (120, 180)], [(20, 80), (80, 140)], {}, [0, 20, 80, 120]),  # They fill a gap.
        ([(0, 60)], [(40, 100)], {}, [0, 40]),
        ([(0, 60)], [(40, 100)], {"bbox": "1,75.7,2,75.9"}, [0]),
        ([(0, 64), (60, 120)], [], {"bbox": "1,76.01,2,76.02"}, [0, 60]),
        ([(0, 60)], [(7, 67)], {"mapped": [(7, 67)]}, [7]),
        ([(0, 60), (60, 120)], [], {"mapped": [(-7, 53), (53, 113)]}, []),
        ([(0, 60)], [(7, 67)], {"take": "0455AB"}, [0, 7]),
    ],
)
def test_a_pass_that_was_cut_twice_is_taken_once_and_with_no_gap(server, regular, quick, options, expected):
    twins = [cut(*span, "NRT-3h", options.get("take", "0455AA")) for span in quick]
    server.rules["/search"] = [page(*twins, *(cut(*span) for span in regular))]
    mapped = [cut(*span)["id"] for span in options.get("mapped", [])]
    found = Catalogue.checked(server.url).search(Selection.checked(bbox=options.get("bbox")), mapped)
    assert [one.time.minute * 60 + one.time.second for one in found] == expected


def test_what_a_server_should_have_left_out_is_left_out(server, tmp_path):
    single_look = item("2024-03-02T07:00:00")
    single_look["properties"]["sar:product_type"] = "SLC"
    uncut = shapely.Polygon([(178, 78), (-178, 78), (-178, 80), (178, 80)])  # As drawn, it crosses Fram Strait.
    others = [item("2024-03-03T07:00:00", uncut), item("2024-03-04T07:00:00", shapely.box(10, 80, 14, 82))]
    server.rules["/search"] = lambda asked: page(
        item("2024-03-01T07:00:00"), single_look, *others, item("2023-03-05T07:00:00")
    )
    triangle = shapely.Polygon([(-20, 74), (15, 74), (-5, 82)])
    (tmp_path / "region.geojson").write_text(shapely.to_geojson(triangle))
    assert days(server.url) == [1, 4]
    assert days(server.url, Selection.checked("2024-03-01", region=str(tmp_path / "region.geojson"))) == [1]
    assert days(server.url, Selection.checked(bbox="179,70,-179,85")) == [3]


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (lambda asked: page(following={"href": "search?again"}), UnavailableError, "in a circle"),
        (lambda asked: page(following={"href": f"search?{asked.query}x"}), UnavailableError, "in a circle"),
        (lambda asked: page(item("2024-03-01T07:00:00")) | {"numberMatched": 250}, UnavailableError, "250 .* after 1"),
        (lambda asked: page() | {"context": {"matched": 2}}, UnavailableError, "2 items match"),
        (lambda asked: page(following={"href": "?p", "body": "token=3"}), UnavailableError, "object as its body"),
        (lambda asked: page(following={"href": "?p", "headers": ["a"]}), UnavailableError, "object as its headers"),
        (lambda asked: page(following={"href": "?p", "headers": {"a": "\u00e5"}}), InputError, "header is malformed"),
        (lambda asked: page(following={"href": "?p", "method": "DELETE"}), UnavailableError, "neither GET nor POST"),
        (lambda asked: page(following={"href": "http://[broken"}), UnavailableError, "no web address"),
        (lambda asked: page(following={"href": 2}), UnavailableError, "no web address"),
        (lambda asked: page() | {"links": 2}, UnavailableError, "links are no list"),
        (lambda asked: 503, UnavailableError, "503"),
        (lambda asked: {"hello": 1}, InputError, "as a STAC API"),
        (lambda asked: 200, InputError, "JSON"),
    ],
)
def test_a_search_that_cannot_be_finished_is_an_error(server, answer, kind, words):
    server.rules["/search"] = answer
    with pytest.raises(kind, match=words):
        days(server.url)


@pytest.mark.parametrize(
    ("folder", "given", "options", "words"),
    [
        (None, [None], {}, "give an archive or a catalogue"),
        (".", ["http://127.0.0.1"], {"settle": 1}, "an inbox or a catalogue, not both"),
        (".", [None, "EW"], {}, "only with a catalogue"),
        (".", [None], {"settle": 1, "look_back": 2}, "goes with a catalogue"),
        (None, ["earthsearch"], {}, "must be earth-search, "),
        (None, ["http://me:hunter2@127.0.0.1"], {}, "no password"),
        (None, ["http://127.0.0.1?key=hunter2"], {}, "no password"),
        (None, ["cdse", "WV"], {}, "unknown mode 'WV'"),
        (None, ["earth-search"], {}, "--bbox or --region"),
        (None, ["earth-search"], {"selection": Selection.checked(bbox="0,70,9,80")}, "give --start"),
        (None, ["cdse"], {"selection": MARCH}, "CDSE_USERNAME"),
    ],
)
def test_a_wrong_call_is_refused_before_any_request(tmp_path, monkeypatch, folder, given, options, words):
    for name in ("CDSE_USERNAME", "CDSE_S3_ACCESS_KEY", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(SettingsError, match=words) as raised:
        BatchRequest.checked(folder, None, str(tmp_path), Settings(), catalogue=Catalogue.checked(*given), **options)
    assert "hunter2" not in str(raised.value)


def test_a_daily_run_looks_back_from_its_own_day(tmp_path):
    for look_back, start in ((None, 5), (0, 10), (9, 1)):
        options = {"catalogue": Catalogue.checked("http://127.0.0.1"), "settle": 1, "look_back": look_back}
        batch = BatchRequest.checked(None, None, str(tmp_path), Settings(), **options)
        assert batch.on(date(2024, 3, 10)).selection.start == date(2024, 3, start)
