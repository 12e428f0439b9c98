import json
from pathlib import Path

from tests.support.browser import PHONE, chromium, opened
from tests.support.labelled import TRUTH, write_labelled

ODD = "{x} & <i>"


def test_scenes_on_a_cluster_then_from_the_store(floeline, in_process, tmp_path):
    folder = tmp_path / "labelled"
    write_labelled(folder, "right")
    write_labelled(folder, "opposite {x}", 1 - TRUTH, seed=1)
    write_labelled(folder, "bare", None)
    write_labelled(folder, "broken").write_bytes(b"no TIFF")
    (folder / "scenes.csv").write_text(f"name,group,labels\nright,{ODD},human\nopposite {{x}},b,model\nbroken,b,model")
    call = ("evaluate", folder, "--out", folder / "out", "--preset", "gbfk", "--set", "segment.classes=2")
    evaluation = floeline(*call, "--json", status=1).json
    assert json.loads(Path(evaluation["files"]["evaluation"]).read_text()) == evaluation
    scenes = {scene["name"]: scene for scene in evaluation["scenes"]}
    assert [scene["status"] for scene in scenes.values()] == ["failed", "ok", "ok"]
    assert scenes["right"]["otsu"]["accuracy"] > 0.97 > 0.03 > scenes["opposite {x}"]["otsu"]["accuracy"]
    assert evaluation["by_labels"]["human"]["accuracy"] == scenes["right"]["accuracy"]
    assert evaluation["unlabelled"] == [str(folder / "bare.tif")]
    assert "classify" not in {path.name for path in (folder / "out" / "store").iterdir()}

    with chromium() as browser, opened(browser, evaluation["files"]["page"], PHONE, ready=".scene") as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert page.locator(".scene h3").all_inner_texts() == list(scenes)
        assert scenes["broken"]["error"] in page.inner_text(".scene")
        assert f"group: {ODD}" in page.locator(".scene .tag").all_inner_texts()
        assert page.locator(".scene img").evaluate_all("all => all.map(image => image.naturalWidth)") == [120] * 14
        page.locator(".pictures button").first.tap()
        page.keyboard.press("ArrowLeft")
        enlarged = page.locator("dialog img")
        assert enlarged.get_attribute("src") == page.locator(".scene img").nth(6).get_attribute("src")
        assert enlarged.bounding_box()["width"] > 360
        page.get_by_label("Close").tap()
        assert enlarged.is_hidden()

    printed = in_process(*call, "--limit", 1, status=1)
    assert "Labels: human" in printed
    assert "warning: 1 of 3 scenes failed" in printed
    again = json.loads(Path(evaluation["files"]["evaluation"]).read_text())
    assert again["mean"] == evaluation["mean"]
    assert {status for scene in again["scenes"] for status in scene["stages"].values()} == {"cached"}
