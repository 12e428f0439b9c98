import pytest

from floeline.config import Settings, SettingsError, load_settings
from floeline.config._explain import as_commented_yaml, sections
from floeline.config._load import preset_names

TEXT = "# réglages\npreset: gbfk\ncalibrate:\n  spacing_m: 120\nsegment:\n  classes: 4\ncompute:\n"


def test_the_presets_are_those_promised():
    promised = {"ice", "dark-spot", "gbfk", "v-mll", "v-mll-texture", "fpm", "watershed", "tvos", "etvos"}
    assert promised <= set(preset_names())


def test_overrides_beat_the_file_which_beats_the_preset(tmp_path):
    (tmp_path / "s.yaml").write_text(TEXT, "utf-8")
    settings = load_settings(config=tmp_path / "s.yaml", overrides=["segment.classes=5"])
    assert (settings.segment.method, settings.calibrate.spacing_m, settings.segment.classes) == ("kmeans", 120, 5)
    assert load_settings("fpm", tmp_path / "s.yaml").segment.method == "fpm"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "s.yaml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    expected = load_settings("gbfk", overrides={"calibrate.spacing_m": 120, "segment.classes": 4})
    assert load_settings(config=tmp_path / "s.yaml") == expected


@pytest.mark.parametrize("off", ["null", "none", "0", "off", "false", "native"])
def test_averaging_can_be_turned_off(off):
    assert load_settings(overrides=[f"calibrate.spacing_m={off}"]).calibrate.spacing_m is None


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("calibrate.spacing_m", "040", 40),
        ("calibrate.spacing_m", "\N{ZERO WIDTH SPACE}40.5", 40.5),
        ("classify.ice_bias", "\N{MINUS SIGN}1.5", -1.5),
    ],
)
def test_a_number_is_read_as_it_is_typed(tmp_path, key, text, value):
    section, name = key.split(".")
    (tmp_path / "a.yaml").write_text(f"{section}:\n  {name}: {text}\n", "utf-8")
    for settings in (load_settings(overrides=[f"{key}={text}"]), load_settings(config=tmp_path / "a.yaml")):
        assert settings.model_dump()[section][name] == value


def test_none_is_a_filter():
    assert load_settings(overrides=["despeckle.method=none"]).despeckle.method == "none"


@pytest.mark.parametrize(
    ("override", "says"),
    [
        ("segment.clases=3", "did you mean segment.classes"),
        ("segmnt.classes=3", "did you mean segment"),
        ("segment.spacing_m=3", "did you mean calibrate.spacing_m"),
        ("segment.classes=0", "allowed: at least 1 and at most 32"),
        ("segment.classes=many", "segment.classes cannot be 'many'"),
        ("calibrate.spacing_m=1:30", "cannot be '1:30'"),
        ("segment.classes=yes", "segment.classes cannot be True"),
        ("calibrate.looks=.nan", "calibrate.looks cannot be nan"),
        ("ingest.units=watts", "allowed: auto, db, intensity, amplitude, display"),
        ("segment=3", "segment is a section"),
        ("segment.classes", "SECTION.KEY=VALUE"),
    ],
)
def test_a_wrong_setting_gets_one_helpful_line(override, says):
    with pytest.raises(SettingsError, match=says) as raised:
        load_settings(overrides=[override])
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"segment:\n  classes: 2\nsegment:\n  seed: 1\n", "line 3 .* 'segment' is given twice"),
        (b"segment:\n\tclasses: 2\n", "line 2"),
        (b"- a list\n", "must hold sections"),
        (b"compute:\n  store: caf\xe9\n", "line 2 is not UTF-8"),
        (b"preset: gbkf\n", "did you mean gbfk"),
        (b"segment: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
    ],
)
def test_a_wrong_file_gets_one_helpful_line(tmp_path, content, says):
    (tmp_path / "s.yaml").write_bytes(content)
    with pytest.raises(SettingsError, match=says):
        load_settings(config=tmp_path / "s.yaml")


@pytest.mark.parametrize("preset", preset_names())
def test_printed_settings_read_back_the_same(tmp_path, preset):
    settings = load_settings(preset, overrides={"calibrate.looks": 1e-05})
    (tmp_path / "s.yaml").write_text(as_commented_yaml(settings, {}), "utf-8")
    assert load_settings(config=tmp_path / "s.yaml") == settings


def test_every_setting_is_described():
    assert all(field.description for model in sections().values() for field in model.model_fields.values())
    assert set(sections()) == set(Settings().model_dump()) - {"preset"}


def test_a_tab_is_named_as_the_fault(tmp_path):
    (tmp_path / "s.yaml").write_text("segment:\n\tclasses: 4\n")
    with pytest.raises(SettingsError, match=r"line 2.*spaces, not tabs"):
        load_settings(config=tmp_path / "s.yaml")


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", " \u200b"])
def test_pasted_spaces_are_spaces_but_inside_a_value(tmp_path, space):
    text = (
        "preset:_gbfk_\nsegment_:_\n__classes:_4_# four\ndespeckle: {_method:_lee,_window:\t7}\ncompute:\n__store: a_b"
    )
    (tmp_path / "s.yaml").write_text(text.replace("_", space), "utf-8")
    chosen = {"segment.classes": 4, "despeckle.method": "lee", "despeckle.window": 7, "compute.store": f"a{space}b"}
    assert load_settings(config=tmp_path / "s.yaml") == load_settings("gbfk", overrides=chosen)


def test_names_and_choices_may_be_in_any_case(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "preset: ICE\ndespeckle: {method: Lee}\nsegment: {domain: dB}\ningest: {units: DB}"
    )
    clean = load_settings(overrides=["despeckle.method=lee", "segment.domain=db", "ingest.units=db"])
    assert load_settings(config=tmp_path / "s.yaml") == clean
    assert load_settings("Dark-Spot").preset == "dark-spot"
