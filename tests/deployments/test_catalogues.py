"""The commands on a real STAC server, with small simulated products."""

import csv
import json
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.runner import cluster
from tests.support.catalogue import loopback_catalogue
from tests.support.file_server import Cut
from tests.support.made_up import backscatter
from tests.support.operating import ask, flow_runs, maps
from tests.support.rasters import job_for

FRAM = "--bbox=-1,78.8,1,79.2"


@pytest.fixture
def catalogue(tmp_path):
    with loopback_catalogue(tmp_path / "catalogue") as catalogue:
        yield catalogue


def local_map(catalogue, item, store):
    (product,) = catalogue.folder.glob(f"GRD/{item['id']}*")
    return run_stages(job_for(product, store, preset="ice")).done["publish"].attachment("surface.tif")


def test_search_lists_the_scenes_with_their_sizes_and_reads_none(catalogue, in_process):
    items = [catalogue.add("2024-03-01T07:00:00"), catalogue.add("2024-03-02T07:00:00", polarisations=("HH",))]
    true = [sum(path.stat().st_size for path in catalogue.folder.glob(f"GRD/{one['id']}*/**/*.*")) for one in items]
    with catalogue.running():
        call = ("search", "--catalogue", catalogue.url, FRAM)
        rows, table = in_process(*call, "--json"), in_process(*call, "--polarisation", "HH+HV").splitlines()
        assert in_process(*call, "--mode", "IW") == "no scenes\n"
    assert [(row["scene"], row["size"]) for row in rows] == list(zip(map(catalogue.url_of, items), true, strict=True))
    assert table[1].split() == ["2024-03-01", "07:00:00", "EW", "HH+HV", f"{true[0] / 1e3:.1f}", "kB", items[0]["id"]]
    assert table[2] == f"1 scene, {true[0] / 1e3:.1f} kB" and not catalogue.server.sent("/GRD/")


def test_a_backfill_maps_each_acquisition_once_and_keeps_no_signature(
    catalogue, floeline, in_process, prefect_api, tmp_path
):
    out, server = tmp_path / "out", catalogue.server
    first, late = (catalogue.add(f"2024-03-0{day}T07:00:00", backscatter(seed=day)) for day in (1, 2))
    for asset in [*first["assets"].values(), *late["assets"].values()]:
        asset["href"] += "?sig=SECRET"
    size = sum(path.stat().st_size for path in catalogue.folder.glob("GRD/**/*.*"))
    server.rules |= {
        "/search": [(429, {"Retry-After": 1})],
        f"{late['id']}_0F0F/manifest": [404],
        "hv.tiff": [Cut(9000)],
    }
    call = (
        "backfill",
        "--catalogue",
        catalogue.url,
        FRAM,
        "--start",
        "2024-03-01",
        "--out",
        out,
        "--limit",
        1,
        "--json",
    )
    with catalogue.running():
        assert [row["name"] for row in in_process(*call, "--dry-run")] == [first["id"], late["id"]]
        assert not server.sent("/GRD/")
        done = floeline(*call, status=1)
        assert [row["status"] for row in done.json] == ["ok", "failed"]
        assert [(row["status"], row["new"]) for row in in_process(*call)] == [("ok", False), ("ok", True)]
    assert server.sent("/GRD/") == size
    assert maps(out)[late["id"]] == local_map(catalogue, late, tmp_path / "store")
    with (out / "series.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 2

    first["id"] += "_ABCD_COG"
    with catalogue.running():
        assert [(row["status"], row["new"]) for row in in_process(*call)] == [("ok", False)] * 2
        (summary,) = in_process("run", catalogue.url_of(first), "--out", out, "--json")
    assert {stage["status"] for stage in summary["stages"].values()} == {"cached"}
    assert len(maps(out)) == 2 and server.sent("/GRD/") == size

    runs = [run for flow in ("backfill", "scene") for run in flow_runs(prefect_api, out, flow)]
    logs = ask(prefect_api, "logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"] for run in runs]}}})
    assert runs[0]["parameters"]["catalogue"] == catalogue.url and "does not exist" in json.dumps(logs)
    assert "SECRET" not in json.dumps([runs, logs, done.stdout, done.stderr])
    assert not [path for path in out.rglob("*") if path.is_file() and b"SECRET" in path.read_bytes()]


def test_the_daily_flow_takes_a_late_item_but_none_that_is_old_or_was_mapped_from_a_file(
    catalogue, in_process, tmp_path
):
    from floeline.flows.entrypoints import daily

    def add(days_ago):
        return catalogue.add(f"{datetime.now(UTC) - timedelta(days_ago):%Y-%m-%d}T00:00:00")

    out, _, known = tmp_path / "out", add(9), add(1)
    in_process("run", next(catalogue.folder.glob(f"GRD/{known['id']}*")), "--out", out)
    with catalogue.running():
        rows = in_process("serve", "--once", "--catalogue", catalogue.url, FRAM, "--out", out, "--json")
    assert [row["status"] for row in rows] == ["duplicate"] and not catalogue.server.sent("/GRD/")
    late = add(3)
    with catalogue.running():
        rows = daily(catalogue=catalogue.url, out=str(out), bbox=[-1, 78.8, 1, 79.2], mode=["EW"]).rows
    assert [(row.name, row.status) for row in rows if row.new] == [(late["id"], "ok")]


def test_eight_workers_lose_no_scene_to_a_server_that_allows_four_connections(catalogue, in_process, tmp_path):
    from distributed import LocalCluster

    server, at_once, full = catalogue.server, [], threading.Event()
    items = [catalogue.add(f"2024-03-01T{hour:02}:00:00", backscatter(seed=hour)) for hour in range(8)]

    def allow_four(asked):
        at_once.append(len(server.open_now))
        if at_once[-1] > 4:
            return 429
        if at_once[-1] == 4 and not full.is_set():
            time.sleep(2)  # A fifth would come now.
            full.set()
        full.wait(120)
        return None

    server.rules["/GRD/"] = allow_four
    options = {"threads_per_worker": 1, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with catalogue.running(), LocalCluster(n_workers=8, processes=False, **options) as workers:
        where = ("--catalogue", catalogue.url, FRAM, "--start", "2024-03-01", "--out", tmp_path / "out")
        how = ("--scheduler", workers.scheduler_address, "--set", "classify.encoder=null", "--json")
        rows = in_process("backfill", *where, *how)
        cluster.disconnect(workers.scheduler_address)
    assert {row["name"]: row["status"] for row in rows} == {item["id"]: "ok" for item in items}
    assert max(at_once) == 4
