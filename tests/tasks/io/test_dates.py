from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floeline.tasks.io.dates import time_in_name, time_in_text, typed_day

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
times = st.datetimes(datetime(1978, 1, 1), datetime(2060, 1, 1))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S1B_EW_GRDM_1SDH_20200301T083237_20200301T083346_020496_026D68_5471.zip", "2020-03-01 08:32:37"),
        ("RS2_OK20110101_PK1_DK2_SCWA_20100418_163315_HH_HV_SGF", "2010-04-18 16:33:15"),
        ("RCM1_OK1050603_PK1050605_1_16M5_20200517_001122_HH_GRD", "2020-05-17 00:11:22"),
        ("CSKS2_DGM_B_HR_00_HH_RA_SF_20120304050607_20120304050637.h5", "2012-03-04 05:06:07"),
        ("201308132150_Qaanaaq_RIC.shp", "2013-08-13 21:50"),
        ("cis_SGRDREA_20201102T.gpkg", "2020-11-02"),
        ("cis_SGRDREA_20201102T1800Z_pl_a.shp", "2020-11-02 18:00"),
        ("03012022_CEXPRWA.shp", "2022-01-03"),
        ("20122021_CEXPRWA.shp", "2021-12-20"),
        ("20112012_CEXPRWA.shp", "2012-11-20"),
        ("full_200301.shp", "2020-03-01"),
        ("ARCTIC991231.zip", "1999-12-31"),
        ("nic_autoc2020061n_pl_a.zip", "2020-03-01"),
        ("ims2020061_4km_GIS_v1.3.tif", "2020-03-01"),
        ("masie_ice_r00_v01_2020061_4km.tif", "2020-03-01"),
        ("ice 2020-03-01.png", "2020-03-01"),
        ("chart_25-03-2020", "2020-03-25"),
        ("chart_01-03-2020", None),
        ("orbit_020496_200301.tif", None),
        ("20200230.tif", None),
        ("order_2020030199887766", None),
    ],
)
def test_names(name, expected):
    assert time_in_name(name) == (expected and datetime.fromisoformat(expected).replace(tzinfo=UTC))


@quick
@given(
    times,
    st.sampled_from(
        [
            *("%Y%m%dT%H%M%S", "%Y%m%d_%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H", "%Y%m%d", "%Y-%m-%d", "%Y_%m_%d"),
            *("%Y-%m-%dT%H-%M-%S", "%d%m%Y", "%d%b%Y", "full_%y%m%d"),
        ]
    ),
    st.sampled_from(["", "S1A_EW_1SDH_", "ice chart ", "v2_"]),
    st.sampled_from(["", ".tif", "_HH.zip", "_pl_a.shp"]),
)
def test_every_spelling_gives_its_time_back(time, spelling, before, after):
    text = time.strftime(spelling)
    assert time_in_name(before + text + after) == datetime.strptime(text, spelling).replace(tzinfo=UTC)


@quick
@given(st.one_of(st.text(max_size=30), st.text("0129T_-:.", max_size=24)))
def test_any_text_gives_a_time_in_utc_or_none(text):
    for time in (time_in_name(text), time_in_text(text)):
        assert time is None or time.tzinfo is UTC


@pytest.mark.parametrize("text", ["2020-03-01T10:32:37+02:00", " 2020-03-01 08:32:37Z", "01-MAR-2020 08:32:37.000"])
def test_times_in_metadata(text):
    assert time_in_text(text) == datetime(2020, 3, 1, 8, 32, 37, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    ["2024-3-1", "2024/03/01", "20240301", " 2024-03-01T00:00:00Z", "2024-03-01 23:59", "1 March 2024", "Mar 1, 2024"],
)
def test_a_typed_day(text):
    assert typed_day(text).isoformat() == "2024-03-01"


@pytest.mark.parametrize("text", ["01/03/2024", "24-3-1", "2024-03", "2024-03-01T12:00", "2024-03-01T00:00+02:00"])
def test_what_is_not_one_whole_day_is_refused(text):
    with pytest.raises(ValueError, match="Invalid"):
        typed_day(text)
