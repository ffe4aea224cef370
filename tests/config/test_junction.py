import numpy as np
import pytest

from rig.config import parse_campaign
from rig.config.campaign import Product
from rig.errors import InputError
from tests.config.samples import CAMPAIGN, changed

KNOWN = "{ housing_c = 60, junction_c = 79 }, { housing_c = 80, junction_c = 102 }"
PIN = "{ housing_c = 100, pin_c = 115, power_w = 0.5 }"


def junction_with(keys):
    text = changed(CAMPAIGN, "slope = 1.0, offset_k = 18", keys)
    return parse_campaign(text).products["a19"].junction


def test_points_stand_for_their_least_squares_line():
    junction = junction_with(f"points = [{KNOWN}, {PIN}], resistance_k_per_w = 12")
    slope, offset_k = np.polyfit([60, 80, 100], [79, 102, 121], 1)
    assert (junction.slope, junction.offset_k) == pytest.approx((slope, offset_k))
    # The resistance was the pin's: the lamp's power must not be added on top.
    assert junction.lit_c(70, 9) == junction.lit_c(70, None) == pytest.approx(70 * slope + offset_k)
    assert junction.reading_for_c(70 * slope + offset_k) == pytest.approx(70)
    assert Product(junction=junction).junction.calibrated_c == (79, 121)


def test_a_given_line_has_no_calibrated_range():
    assert junction_with("offset_k = 18").calibrated_c is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("points = []", ": points needs two housing temperatures"),
        ("points = [{ housing_c = 60, junction_c = 79 }]", ": points needs two"),
        (f"points = [{KNOWN}], slope = 1", ": has points beside slope"),
        (f"points = [{KNOWN}], resistance_k_per_w = 2", ": resistance_k_per_w has no use"),
        (f"points = [{KNOWN}, {PIN}]", ": points[3] has pin_c, which needs resistance_k_per_w"),
        (f"points = [{KNOWN}, {PIN}], resistance_k_per_w = 900", ": points[3] puts the junction"),
        (f"points = [{KNOWN.replace('102', '12')}]", ": points give a slope of -3.35"),
        (f"points = [{KNOWN}, {{ housing_c = 9, pin_c = 9 }}]", ".points[3]: has no junction"),
        (f"points = [{KNOWN.replace('79', '79, pin_c = 70')}]", ".points[1]: has junction_c"),
        (f"points = [{KNOWN.replace('79', 'nan')}]", ".points[1].junction_c: should be"),
        (f"points = [{KNOWN.replace('_c = 80', ' = 80')}]", ".points[2].housing: unknown key; did"),
    ],
)
def test_bad_points_are_refused_with_their_key(keys, words):
    with pytest.raises(InputError) as caught:
        junction_with(keys)
    assert f"products.a19.junction{words}" in str(caught.value)
