import csv
import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

from floeline.deployments.cli.run import described
from floeline.tasks.batch.table import Row, as_csv, tally
from floeline.tasks.pipeline.review import large_errors, review_reasons
from floeline.tasks.products import ledger
from floeline.tasks.products.ledger import records
from floeline.tasks.products.status import status
from floeline.tasks.report.index import write_index
from tests.support.rasters import job_for, write_tiff
from tests.tasks.report.reports import delivered, html_of

CHART, REFERENCE = (f"There is a large error against the {name}: " for name in ("chart", "reference"))


@pytest.mark.parametrize(
    ("scores", "method", "expected"),
    [
        ({"concentration_rmse": 25, "ice_water_agreement": 0.8, "ice_water_accuracy": 0.8}, "ice", []),
        ({"concentration_rmse": None, "ice_water_agreement": None}, "ice", []),
        ({"concentration_rmse": 31.0}, "ice", [CHART + "the concentration's RMSE is 31.0 points."]),
        ({"ice_water_agreement": 0.7}, "ice", [CHART + "only 70.0% of the pixels agree."]),
        ({"reference_concentration_rmse": 40}, "ice", [REFERENCE + "the concentration's RMSE is 40.0 points."]),
        (
            {"reference_kind": "classes", "matched_accuracy": 0.5},
            "ice",
            [REFERENCE + "only 50.0% of the pixels agree."],
        ),
        ({"overall_accuracy": 0.3, "ice_water_accuracy": 0.99}, "ice", []),
        ({"concentration_rmse": 90, "f1": {"dark_spot": 0.7}}, "dark_spot", []),
        ({"f1": {"dark_spot": 0.2}}, "dark_spot", [REFERENCE + "the dark spots' F1 is 0.20."]),
    ],
)
def test_large_errors(scores, method, expected):
    assert large_errors(scores, method) == expected


def test_the_stages_reasons_are_gathered_once_each():
    attrs = {"ingest": {}, "name": {"review_reasons": ["Weak."]}, "classify": {"review_reasons": ["Weak.", "Odd."]}}
    job = job_for("scene", "store").after({stage: SimpleNamespace(attrs=each) for stage, each in attrs.items()})
    assert review_reasons(job) == ["Weak.", "Odd."]


@pytest.mark.slow
def test_a_wrong_map_is_marked_wherever_it_is_shown(demo_files, tmp_path):
    with rasterio.open(demo_files.truth) as truth:
        opposite = write_tiff(tmp_path / "opposite.tif", (truth.read(1) == 0).astype(np.uint8), truth.transform[:6])
    out = str(tmp_path / "out")
    summary = delivered(job_for(demo_files.scene, tmp_path / "store", preset="ice", reference=opposite), out)
    reason = summary["review_reasons"][-1]
    assert summary["needs_review"] is True
    assert reason.startswith(REFERENCE)
    assert f"  needs review   {reason}" in described(summary)
    assert reason in html_of(summary)
    assert reason in Path(write_index(out, records(out), status(out, records(out), {}))).read_text("utf-8")
    assert json.loads(Path(summary["files"]["stac"]).read_text())["properties"]["floeline:needs_review"] is True
    (record,) = ledger.records(out)
    rows = [Row.of(record, out, record.scene, new=True)]
    assert tally(rows) == "1 scene: 1 mapped; 1 to review"
    (line,) = csv.DictReader(io.StringIO(as_csv(rows).decode()))
    assert (line["needs_review"], line["review_reasons"]) == ("True", " ".join(summary["review_reasons"]))


def test_a_record_from_before_there_was_review_opens(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / ".floeline.json").write_text('{"scene": "old.tif", "status": "ok"}')
    (record,) = ledger.records(str(tmp_path))
    assert (record.needs_review, record.review_reasons) == (False, [])
