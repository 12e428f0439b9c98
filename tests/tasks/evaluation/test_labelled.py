from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

from floeline.config import SettingsError
from floeline.tasks.errors import InputError
from floeline.tasks.evaluation.labelled import find_labelled
from floeline.tasks.evaluation.labels import labels_on
from floeline.tasks.pipeline.running import run_stages
from tests.support.labelled import TRUTH, write_labelled
from tests.support.made_up import POLAR, write_image, zipped
from tests.support.rasters import job_for

PARTLY = np.where(np.arange(len(TRUTH))[:, None] < 10, np.uint8(255), TRUTH)


def labels_in(folder, *overrides):
    (scene,) = find_labelled([str(folder)]).scenes
    return labels_on(scene, run_stages(job_for(scene.scene, folder / ".store", *overrides), "calibrate"))


def test_labels_are_no_scenes_and_what_is_left_over_is_told(tmp_path):
    for folder, name in ((tmp_path, "a"), (tmp_path / "deep", "a"), (tmp_path, "b.v2")):
        write_labelled(folder, name)
    bare = write_labelled(tmp_path, "bare", None)
    write_image(tmp_path / "a_SIC.tif", TRUTH)
    write_image(tmp_path / "lost_truth.tif", TRUTH)
    found = find_labelled([str(tmp_path), str(tmp_path / "deep")])
    assert [Path(scene.truth[0]).relative_to(tmp_path).as_posix() for scene in found.scenes] == [
        "a_truth.tif",
        "b.v2_truth.tif",
        "deep/a_truth.tif",
    ]
    assert len({scene.name for scene in found.scenes}) == 3
    assert found.scenes[0].concentration == (str(tmp_path / "a_SIC.tif"),)
    assert found.unlabelled == [str(bare)]
    assert found.warnings == [f"{tmp_path / 'lost_truth.tif'} has no scene beside it"]
    assert [scene.name for scene in find_labelled([str(tmp_path / "a.tif")]).scenes] == ["a"]


@pytest.mark.parametrize(
    "content",
    [
        "name,group,labels\na,Væ,human\n".encode(),
        "\ufeffLabels; Name ;Group\r\n\r\nHuman;a.tif;Væ\r\n".encode(),
        "name\tgroup\tlabels\na\tVæ\thuman".encode("utf-16"),
        "name,group,labels\ra,Væ,human".encode("cp1252"),
    ],
)
def test_the_table_as_spreadsheets_save_it(tmp_path, content):
    write_labelled(tmp_path / "deep", "a")
    write_labelled(tmp_path, "b")
    (tmp_path / "scenes.csv").write_bytes(content)
    found = find_labelled([str(tmp_path)])
    assert {scene.name: (scene.group, scene.kind) for scene in found.scenes} == {
        "a": ("Væ", "human"),
        "b": (None, None),
    }
    assert found.warnings == [f"{tmp_path / 'scenes.csv'} has no row for b"]


@pytest.mark.parametrize(
    ("text", "cause"), [("scene\na", "no column `name`"), ("name,group\na,1\na,2", "two different")]
)
def test_a_table_that_cannot_be_followed(tmp_path, text, cause):
    write_labelled(tmp_path, "a")
    (tmp_path / "scenes.csv").write_text(text)
    with pytest.raises(SettingsError, match=cause):
        find_labelled([str(tmp_path)])


def dataset():
    return xr.Dataset({"ice": (("y", "x"), PARTLY)})


WRITERS = {
    "png": lambda path: write_image(path, PARTLY, driver="PNG"),
    "img": lambda path: write_image(path, PARTLY, driver="ENVI"),
    "tif": lambda path: write_image(path, np.where(PARTLY == 255, np.nan, PARTLY), nodata=0),
    "tiff": lambda path: write_image(path, np.where(PARTLY == 255, -1, PARTLY.astype("i2")), nodata=-1),
    "npy": lambda path: np.save(path, PARTLY.astype(int)),
    "nc": lambda path: dataset().to_netcdf(path, engine="h5netcdf"),
    "zarr": lambda path: dataset().to_zarr(path, zarr_format=2),
    "zip": lambda path: zipped(write_image(path.parent.parent / "packed" / "ice.tif", PARTLY).parent, path),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_a_truth_in_each_format(tmp_path, ending):
    write_labelled(tmp_path / "scenes", "a", None)
    WRITERS[ending](tmp_path / "scenes" / f"a_truth.{ending}")
    assert_array_equal(labels_in(tmp_path / "scenes").truth, PARTLY)


def test_labels_follow_the_scene_onto_its_working_grid(tmp_path):
    write_labelled(tmp_path, "a", PARTLY)
    assert_array_equal(labels_in(tmp_path, "calibrate.spacing_m=200").truth, PARTLY[::2, ::2])


def test_a_concentration_raster_gives_labels_and_polygons(tmp_path):
    write_labelled(tmp_path, "a", None)
    percent = np.tile(np.repeat(np.array([10, 50, 80, 255, 10, 100], np.uint8), 20), (len(TRUTH), 1))
    write_image(tmp_path / "a_sic.tif", percent)
    labels = labels_in(tmp_path)
    assert (labels.source, labels.truth[0, ::20].tolist()) == ("sic", [0, 255, 1, 255, 0, 1])
    assert labels.polygons.intervals[:, 0].tolist() == [10, 10, 50, 80, 100]
    assert labels.polygons.index[0, ::20].tolist() == [0, 2, 3, -1, 1, 4]


@pytest.mark.parametrize(
    ("truths", "cause"),
    [
        ({"tif": 2 * TRUTH}, "a_truth.tif holds 2; labels must be 0 for water"),
        ({"tif": TRUTH[:50]}, "50 x 120 pixels"),
        ({"tif": TRUTH, "tiff": TRUTH}, "a_truth.tif and a_truth.tiff both label one scene"),
    ],
)
def test_labels_are_never_guessed_at(tmp_path, truths, cause):
    write_labelled(tmp_path, "a", None)
    for ending, truth in truths.items():
        write_image(tmp_path / f"a_truth.{ending}", truth)
    with pytest.raises(InputError, match=cause):
        labels_in(tmp_path)


@pytest.mark.parametrize(("profile", "warned"), [({}, True), ({"nodata": 0}, True), ({"nodata": 255}, False)])
def test_white_that_may_be_ice_is_warned_of(tmp_path, profile, warned):
    write_labelled(tmp_path, "a", None)
    write_image(tmp_path / "a_truth.tif", TRUTH * np.uint8(255), **profile)
    labels = labels_in(tmp_path)
    assert_array_equal(labels.truth, TRUTH * np.uint8(255))
    assert ["a_truth.tif labels no ice" in warning for warning in labels.warnings] == [True] * warned


@pytest.mark.parametrize(
    ("ending", "water", "ice", "warning"), [("truth", 255, 1, "labels no water"), ("sic", 0, 255, "shows no ice")]
)
def test_no_other_class_drops_out_unsaid(tmp_path, ending, water, ice, warning):
    write_labelled(tmp_path, "a", None)
    write_image(tmp_path / f"a_{ending}.tif", np.where(TRUTH, ice, water).astype("u1"))
    assert [warning in text for text in labels_in(tmp_path).warnings] == [True]


def test_tags_that_contradict_the_codes_are_not_passed_over(tmp_path):
    write_labelled(tmp_path, "a", None)
    with rasterio.open(write_image(tmp_path / "a_truth.tif", TRUTH, **POLAR), "r+") as file:
        file.update_tags(codes="0 background, 1 open water")
    with pytest.raises(InputError, match="names 1 open water"):
        labels_in(tmp_path)


@pytest.mark.parametrize(("water", "ice"), [(1, 0), (0, 255), (1, 2)])
@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_truth_is_read_as_its_tags_name_it(tmp_path, water, ice, ending):
    write_labelled(tmp_path, "a", None)
    values, path = np.where(TRUTH, ice, water).astype("u1"), tmp_path / f"a_truth.{ending}"
    if ending == "nc":
        attrs = {"flag_values": [water, ice], "flag_meanings": "open_water sea_ice"}
        xr.Dataset({"label": (("y", "x"), values, attrs)}).to_netcdf(path, engine="h5netcdf")
    else:
        with rasterio.open(write_image(path, values, **POLAR), "r+") as file:
            file.update_tags(codes=f"{water} water, {ice} ice")
    labels = labels_in(tmp_path)
    assert_array_equal(labels.truth, TRUTH)
    assert not labels.warnings


@pytest.mark.parametrize(("ice", "ending"), [(np.uint8(10), "tif"), (np.uint8(1), "tif"), (np.float32(9), "npy")])
def test_tenths_and_classes_are_not_taken_for_percent(tmp_path, ice, ending):
    write_labelled(tmp_path, "a", None)
    {"tif": write_image, "npy": np.save}[ending](tmp_path / f"a_sic.{ending}", TRUTH * ice)
    with pytest.raises(InputError, match=f"a_sic.{ending} holds only whole numbers up to 10"):
        labels_in(tmp_path)


def test_tenths_that_say_so_are_read(tmp_path):
    write_labelled(tmp_path, "a", None)
    tenths = xr.Dataset({"sic": (("y", "x"), TRUTH * np.uint8(9), {"units": "tenths"})})
    tenths.to_netcdf(tmp_path / "a_sic.nc", engine="h5netcdf")
    assert labels_in(tmp_path).polygons.intervals[:, 0].tolist() == [0, 90]


def test_a_raster_of_stages_gives_the_types_and_alone_also_ice_and_water(tmp_path):
    write_labelled(tmp_path, "a", None)
    stages = np.where(PARTLY == 1, np.arange(len(TRUTH))[:, None] % 4 + 1, PARTLY).astype(np.uint8)
    write_image(tmp_path / "a_type.tif", stages)
    labels = labels_in(tmp_path)
    assert labels.source == "type"
    assert_array_equal(labels.stage, stages)
    assert_array_equal(labels.truth, PARTLY)
    write_image(tmp_path / "a_type.tif", 5 * TRUTH)
    with pytest.raises(InputError, match="holds 5"):
        labels_in(tmp_path)
