import numpy as np
import pytest

from floeline.algorithms.features._concentration import concentration, count_blocks
from floeline.algorithms.features._zones import sigrid_codes


def test_concentration_counts_only_the_sea_and_keeps_land_and_no_data_apart():
    cells = [[0, 0, 0, 3], [5, 6, 254, 255], [254, 254, 254, 255], [255, 255, 255, 254], [1, 2, 3, 4]]
    surface = np.array([[*np.ravel(cells), 3]], np.uint8)
    assert concentration(count_blocks(surface, (1, 4))).tolist() == [[25, 50, 254, 255, 100, 100]]


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        ([100, 0, 0, 0, 0, 0], "W CT=00"),
        ([96, 4, 0, 0, 0, 0], "I CT=01 SA=81"),
        ([0, 0, 0, 0, 0, 100], "I CT=92 SA=99"),
        ([4, 0, 0, 96, 0, 0], "I CT=91 SA=86"),
        ([30, 0, 12, 20, 38, 0], "I CT=70 CA=40 SA=95 CB=20 SB=86 CC=10 SC=83"),
        ([0, 0, 34, 33, 33, 0], "I CT=92 CA=30 SA=95 CB=30 SB=86 CC=40 SC=83"),
        ([0, 10, 20, 30, 39, 1], "I CT=92 CA=40 SA=95 CB=30 SB=86 CC=20 SC=83 CD=81"),
        ([0, 0, 0, 98, 2, 0], "I CT=92 SA=86"),
    ],
)
def test_egg_codes(pixels, expected):
    codes = sigrid_codes(np.array(pixels, float))
    used = [f"{name}={code}" for name, code in codes.items() if code != "-9" and name[0] in "CS"]
    assert " ".join([codes["POLY_TYPE"], *used]) == expected
