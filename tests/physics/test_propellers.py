"""Propeller tables as the databases publish them, and the figures of level flight."""

import math

import numpy as np
import pytest
from airframes import flawed, wing
from numpy.polynomial import Polynomial

from sysid.aircraft.aircraft import load_aircraft
from sysid.aircraft.model import model_from_values
from sysid.aircraft.propellers import curves_of, fault_of, shape_of
from sysid.common.constants import GRAVITY
from sysid.physics.performance import performance

CT, CP = (0.11, -0.02, -0.2, 0.06), (0.05, 0.04, -0.11)
ROWS = [(J, Polynomial(CT)(J), Polynomial(CP)(J)) for J in np.linspace(0.1, 0.8, 15)]
PLANE = 'mass = 3.4\nspan = 2.1\narea = 0.75\n[propulsion]\ndiameter = "12 in"\ntable = "prop.txt"\n'


def lines(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def propulsion_with(folder, table):
    (folder / "aircraft.toml").write_text(PLANE)
    if table is not None:
        (folder / "prop.txt").write_text(table)
    return load_aircraft(folder / "aircraft.toml").propulsion


@pytest.mark.parametrize(
    "table",
    [
        "J       CT       CP       eta\n" + lines("{:.4f}   {:.6f}   {:.6f}   0.5"),
        "12x8E\n PROP RPM = 5000\n V J Pe Ct Cp\n (mph) (Adv_Ratio) - - -\n" + lines(" 9.9 {:.4f} 0.5 {:.6f} {:.6f}"),
        "J,note,C_T,C_P\n" + lines("{:.4f},,{:.6f},{:.6f}"),
        "J;CT;CP\n" + lines("{:.4f};{:.6f};{:.6f}").replace(".", ","),
    ],
    ids=["UIUC", "APC", "CSV", "decimal commas"],
)
def test_a_table_gives_its_curves(table, tmp_path):
    found = propulsion_with(tmp_path, table)
    assert found.diameter == 0.3048 and found.has_curves
    assert found.ct == pytest.approx(CT, abs=1e-4) and found.cp == pytest.approx(CP, abs=1e-4)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (None, "no such file"),
        ("RPM CT CP\n" + lines("{:.4f} {:.6f} {:.6f}"), "static test"),
        ("J CP CT\n" + lines("{:.4f} {:.6f} {:.6f}"), "efficiency"),
        ("J CT CP\n" + lines("{0:.4f} {0:.6f} {2:.6f}"), "does not fall"),
    ],
    ids=["missing", "static", "swapped", "rising"],
)
def test_a_table_that_makes_no_sense_is_named_and_not_used(table, cause, tmp_path):
    found = propulsion_with(tmp_path, table)
    assert not found.has_curves and "prop.txt" in found.fault and cause in found.fault


def test_a_shape_gives_back_its_curves():
    ct, cp = curves_of(shape_of(CT, CP))
    assert ct == pytest.approx(CT) and cp == pytest.approx(CP) and not fault_of(ct, cp)


def test_the_best_glide_is_that_of_the_parabolic_polar():
    aircraft, slope, least, curvature = wing().aircraft, 4.0, 0.02, 1.2
    values = {"CL_alpha": slope, "CD_0": least, "CD_alpha2": curvature, "Cm_alpha": -0.4, "Cm_q": -2, "Cm_de": -0.6}
    lift = slope * math.sqrt(least / curvature)
    speed = math.sqrt(2 * aircraft.mass * GRAVITY / (1.2 * aircraft.area * lift))
    found = performance(model_from_values(aircraft, values), 1.2 * speed, 1.2)
    assert found.best_glide.lift_to_drag == pytest.approx(lift / (2 * least), rel=0.002)
    assert found.best_glide.airspeed == pytest.approx(speed, rel=0.02)
    assert found.static_margin == pytest.approx(0.1) and found.power is None


def test_slopes_are_local_and_the_motors_draw_more_than_the_drag_takes():
    frame = flawed()
    found, values = performance(frame.clean, frame.airspeed, 1.225), frame.clean.values
    assert values["CL_alpha3" if "CL_alpha3" in values else "CL_alpha2"] < 0
    assert 0.8 * values["CL_alpha"] < found.slopes["CL_alpha"][0] < values["CL_alpha"]
    useful = frame.aircraft.mass * GRAVITY / found.lift_to_drag * frame.airspeed
    assert 0.3 < useful / found.power < 0.8
