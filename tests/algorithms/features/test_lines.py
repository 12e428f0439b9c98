import numpy as np
import pytest
import shapely
from scipy import ndimage

from floeline.algorithms.features._line_filter import ACROSS, ALONG, DIRECTION_BITS, MARGIN, STEPS_PER_DB, line_response
from floeline.algorithms.features._line_pieces import line_pieces
from floeline.algorithms.features._lines import leads_and_ridges

SHAPE = (400, 400)


def texture(shape=SHAPE, grain=1.0, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return (-14 + 0.7 * noise / noise.std()).astype(np.float32)


def band_along(points, width, shape=SHAPE):
    rows, columns = np.indices(shape) + 0.5
    return shapely.contains_xy(shapely.LineString(points).buffer(width / 2, cap_style="flat"), rows, columns)


def find(*bands, surface=None, spacing_m=100):
    shape = bands[0].shape
    surface = np.full(shape, 5, np.uint8) if surface is None else surface.astype(np.uint8)
    pieces = line_pieces(np.array(bands, np.float32), surface, (0, 0), (slice(0, shape[0]), slice(0, shape[1])))
    return leads_and_ridges(pieces, spacing_m)


def test_the_filter_agrees_with_its_plain_definition():
    image = texture((40, 1000))
    response, _ = line_response(image)
    inner = (slice(MARGIN, -MARGIN),) * 2
    plain = ndimage.convolve(image, np.outer([1, 2, 1], [1, 2, 1]) / 16)

    def at(values, offset):
        return np.roll(values, -np.rint(offset).astype(int), (0, 1))

    for kind, sign in enumerate((1, -1)):
        contrasts = []
        for along, across in zip(ALONG, ACROSS, strict=True):
            bar = np.mean([at(plain, step * along) for step in range(-3, 4)], 0)
            both = np.minimum(sign * (at(bar, across) - bar), sign * (at(bar, -across) - bar))
            contrasts.append(np.minimum(at(both, 3 * along), at(both, -3 * along)).clip(0))
        best, chosen = np.max(contrasts, 0), np.choose(response[kind] & DIRECTION_BITS, contrasts)
        np.testing.assert_allclose(response[kind][inner] / STEPS_PER_DB, best[inner], atol=0.05)
        np.testing.assert_allclose(chosen[inner], best[inner], atol=0.05)


@pytest.mark.parametrize("width", [2, 3, 6, 12, 20])
@pytest.mark.parametrize("ends", [((200.25, 60), (200.25, 340)), ((70, 90), (330, 310)), ((340, 150), (60, 215))])
def test_a_dark_lead_named_ice_is_one_line_of_the_right_size(width, ends):
    (lead,), ridges = find(texture() - 5 * band_along(ends, width))
    found, true = shapely.LineString(lead.points), shapely.LineString(ends)
    assert found.length == pytest.approx(true.length, rel=0.05)
    assert shapely.hausdorff_distance(found, true) < 3 + width / 3
    assert lead.width == pytest.approx(width, rel=0.1, abs=0.4)
    assert lead.contrast_db == pytest.approx(-5, abs=0.5)
    assert (lead.open_fraction, ridges) == (0, [])


def test_a_winding_lead_is_followed_over_a_floe_that_bridges_it():
    columns = np.linspace(20, 380, 100)
    true = shapely.LineString(np.stack([200 + 50 * np.sin(columns / 40), columns], -1))
    band = band_along(true.coords, 6)
    band[:, 200:206] = False
    (lead,), _ = find(texture() - 5 * band)
    assert shapely.hausdorff_distance(shapely.LineString(lead.points), true) < 5


def test_leads_that_cross_stay_two_lines():
    leads, _ = find(texture() - 5 * (band_along([(50, 50), (350, 350)], 8) | band_along([(350, 60), (60, 330)], 4)))
    assert sorted(round(shapely.LineString(lead.points).length, -2) for lead in leads) == [400, 400]


@pytest.mark.parametrize("contrast_db", [-6, 0, 6])
@pytest.mark.parametrize("width", [4, 50])
def test_water_on_the_map_is_a_lead_whatever_the_wind(contrast_db, width):
    band = band_along([(30, 150), (370, 250)], width)
    (lead,), ridges = find(texture() + contrast_db * band, surface=np.where(band, 0, 3))
    assert lead.width == pytest.approx(width, rel=0.15)
    assert lead.contrast_db == pytest.approx(contrast_db, abs=0.6)
    assert lead.open_fraction > 0.9
    assert not ridges


def test_bright_lines_are_ridges_unless_wide_or_dark_in_the_second_band():
    narrow, wide = (band_along([(50, 80), (350, 300)], width) for width in (2, 10))

    def counts(*bands):
        return tuple(map(len, find(*bands)))

    assert counts(texture() + 5 * narrow) == (0, 1)
    assert counts(texture() + 5 * narrow, texture(seed=1) + 4 * narrow) == (0, 1)
    assert counts(texture() + 5 * narrow, texture(seed=1) - 4 * narrow) == (1, 0)
    assert counts(texture() + 5 * wide) == (1, 0)
    assert counts(texture(), texture(seed=1) - 4 * wide) == (1, 0)


@pytest.mark.parametrize("grain", [0.1, 1, 2, 4, 10])
def test_random_texture_has_next_to_no_lines(grain):
    leads, ridges = find(3 * texture((1000, 1000), grain))
    assert len(leads) + len(ridges) <= 1


def test_edges_blobs_coasts_and_streaks_on_open_water_are_no_lines():
    rows, columns = np.indices(SHAPE)
    surface = np.select([rows > 300, rows < 40, columns < 100], [254, 255, 0], 3)
    surface[296:301] = 0
    image = texture() + 6 * (rows + columns > 450) - 8 * (np.hypot(rows - 120, columns - 220) < 9)
    image[:, 48:53] -= 6
    assert find(np.where(surface > 5, np.nan, image), surface=surface) == ([], [])


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 2), (7, 9), (21, 21)])
def test_tiny_windows(shape):
    surface = np.resize([3, 3, 0, 255], shape)
    assert find(np.where(surface == 255, np.nan, -14.0), surface=surface) == ([], [])
