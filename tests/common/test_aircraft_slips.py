"""The aircraft file as people type it: units, letter case, and values that are likely slips."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_builders import PLANE, codes

from sysid import Aircraft, InputError, load_aircraft
from sysid.aircraft.slips import inertia_slips
from sysid.common.units import quantity

WING = {"mass": 3.36, "span": 2.1, "area": 0.75}


def test_units_and_letter_case_give_the_same_aircraft(save):
    typed = """Version = 2\nMASS = "3 360 g"\nSpan = "2100mm"\narea = "75 dm²"\nair-density = "1,2 kg/m^3"
        [Inertia]\nXX = "335000000 g·mm²"\nyy = "0.14 kg m2"\nzz = "4000 kg*cm^2"
        [Controls]\nLayout = "V-Tail"\nTravel_Deg = "25°"\n[Air_Data]\ntemperature_c = "59 °F"
        [imu]\nposition = ["10 cm", 0, "-1 inch"]\n[propulsion]\nDiameter = '14"'\nKv = "660 KV"
        [columns]\nP = { Name = "GyroX", UNIT = "deg/s" }"""
    assert load_aircraft(save(typed.encode())) == Aircraft(
        **WING,
        air_density=1.2,
        inertia={"xx": 0.335, "yy": 0.14, "zz": 0.4},
        controls={"layout": "vtail", "travel_deg": 25},
        air_data={"temperature_c": 15},
        imu={"position": (0.1, 0, -0.0254)},
        propulsion={"diameter": 0.3556, "kv": 660},
        columns={"p": {"name": "GyroX", "unit": "deg/s"}},
    )


@pytest.mark.parametrize(
    ("text", "base", "value"),
    [
        ("7.5 lbs", "kg", 3.40194),
        ("6 feet", "m", 1.8288),
        ("1000 sq. in.", "m2", 0.64516),
        ("8 ft^2", "m2", 0.743224),
        ("1 slug-ft2", "kg m2", 1.355818),
        ("288.15 K", "degC", 15),
    ],
)
def test_units_have_their_defined_sizes(text, base, value):
    assert quantity(text, base) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('mass = "3,360 g"', "comma could be"),
        ('mass = "3 m"', "unit should be one of kg"),
        ('mass = "7 lb 6 oz"', "unit should be one of kg"),
        ("mass = 3360 g", "straight quotes"),
        ("mass = 3\nMass = 4", "stands twice"),
        ("mass = 3\n[air_data]\ntemperature_c = 68", 'Fahrenheit.*"68 F"'),
        ("mass = 3\n[air_data]\ntemperature_c = 288", "kelvin"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_named(save, line, message):
    with pytest.raises(InputError, match=message):
        load_aircraft(save(f"span = 2.1\narea = 0.75\n{line}".encode()))


@given(st.text("0123456789.,-+e gkm²", max_size=8))
def test_any_text_gives_a_number_or_a_reason(text):
    try:
        assert isinstance(quantity(text, "kg"), float)
    except ValueError as error:
        assert "should" in str(error)


def test_a_temperature_that_may_be_fahrenheit_is_named(load, plain):
    for degrees, named in ((59, True), (30, False)):
        aircraft = Aircraft(**PLANE.model_dump() | {"air_data": {"temperature_c": degrees}})
        assert ("temperature-doubtful" in codes(load(plain.binary(), aircraft))) == named


@pytest.mark.parametrize(
    ("moments", "swapped"),
    [((0.335, 0.14, 0.4), ""), ((0.14, 0.335, 0.4), "xx and yy"), ((0.335, 0.4, 0.14), "yy and zz"),
     ((0.4, 0.14, 0.335), "xx and zz")],
)  # fmt: skip
def test_swapped_inertias_are_named(moments, swapped):
    found = inertia_slips(Aircraft(**WING, inertia=dict(zip(("xx", "yy", "zz"), moments, strict=True))), "elevon")
    assert [swapped in notice.message for notice in found] == [True] * bool(swapped)
