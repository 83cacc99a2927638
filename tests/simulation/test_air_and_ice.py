import numpy as np
import pytest
from airframes import conventional, flawed
from scipy import integrate, signal

from sysid.common.constants import FOOT
from sysid.common.problems import InputError
from sysid.simulation.flying import simulate
from sysid.simulation.ice import Icing
from sysid.simulation.turbulence import dryden_gusts, dryden_scales


def test_gusts_have_the_spectra_of_the_specification():
    sigma, height, span, step = 0.8, 30.0, 2.0, 0.1
    gusts = dryden_gusts(step * np.arange(600_000), sigma, height, span, np.random.default_rng(0))
    cycles, density = signal.welch(gusts, 1 / step, nperseg=2**15, axis=0)
    omega, density = 2 * np.pi * cycles, density / (2 * np.pi)
    level, vertical, ratio = dryden_scales(height)

    def transverse(sigma, length):
        return sigma**2 * length / np.pi * (1 + 3 * (length * omega) ** 2) / (1 + (length * omega) ** 2) ** 2

    u = (ratio * sigma) ** 2 * 2 * level / np.pi / (1 + (level * omega) ** 2)
    v, w = transverse(ratio * sigma, level), transverse(sigma, vertical)
    wing, fin = (1 + (k * span * omega / np.pi) ** 2 for k in (4, 3))
    p = sigma**2 / vertical * 0.8 * (np.pi * vertical / (4 * span)) ** (1 / 3) / wing
    expected = np.column_stack([u, v, w, p, omega**2 * w / wing, omega**2 * v / fin])
    for low, high in ((0.01, 0.1), (0.1, 0.5), (0.5, 2.0)):
        band = (omega > low) & (omega < high)
        assert (density[band] / expected[band]).mean(axis=0) == pytest.approx(1, abs=0.1)
    assert gusts[:, 2].std() == pytest.approx(sigma, rel=0.04)
    # A gust that grows downward along the path turns the air nose down; one that grows rightward, nose right.
    slopes = np.gradient(gusts, axis=0)
    assert np.mean(slopes[:, 2] * gusts[:, 4]) < 0 < np.mean(slopes[:, 1] * gusts[:, 5])


def test_gust_scales_join_the_free_atmosphere():
    assert dryden_scales(100 * FOOT) == pytest.approx((505.2 * FOOT, 100 * FOOT, 1.716), rel=1e-3)
    assert dryden_scales(999.9 * FOOT) == pytest.approx(dryden_scales(1000.1 * FOOT), rel=1e-3)
    assert dryden_scales(3000.0) == pytest.approx((1750 * FOOT, 1750 * FOOT, 1))


@pytest.mark.parametrize(("kind", "length", "halfway", "final"), [("mild", 600, 0.25, 0.4), ("severe", 300, 0.6, 1.0)])
def test_encounters_solve_melodys_equation(kind, length, halfway, final):
    k2 = (final - 2 * halfway) / halfway**2
    k1 = 2 / (k2 * length) * np.log(1 + k2 * final)
    t = np.linspace(0, length, 41)
    solved = integrate.odeint(lambda eta, t: k1 * (1 + k2 * eta) * (1 - np.cos(2 * np.pi * t / length)) / 2, 0, t)[:, 0]
    assert Icing.encounter(kind, start=10).at(t + 10) == pytest.approx(solved, abs=1e-5)
    assert solved[[20, 40]] == pytest.approx([halfway, final], abs=1e-5)


def test_shedding_is_sudden():
    t = np.array([0, 15, 17.499, 17.501, 99])
    assert Icing.ramp(10, 20).shed(17.5).at(t) == pytest.approx([0, 0.5, 0.75, 0, 0], abs=1e-3)
    assert Icing.parse(" 10:0, 17.5:0.75,17.5:0") == Icing.ramp(10, 20).shed(17.5)


@pytest.mark.parametrize("text", ["", "heavy", "-1", "50", "nan", "10:0,5:1", "10:0,20", "1:2:3", "inf:1", "0,5"])
def test_bad_icing_is_refused(text):
    with pytest.raises(InputError):
        Icing.parse(text)


def test_an_iced_propeller_loses_thrust_and_gains_torque_at_the_same_rpm():
    frame = flawed()
    truth = simulate(frame.clean, propeller_icing="1", duration=5.0, turns=False, airspeed=frame.airspeed).truth
    drive, (airspeed, rpm, thrust) = frame.clean.thrust.electric, (truth[n][-1] for n in ("airspeed", "rpm", "thrust"))
    n, D = rpm / 60, drive.diameter
    CT, CP = (np.polyval(curve[::-1], airspeed / (n * D)) for curve in (drive.ct, drive.cp))
    assert thrust == pytest.approx(0.75 * 1.225 * n**2 * D**4 * CT, rel=1e-3)
    motor_current = 1.3 * 1.225 * n**2 * D**5 * CP * drive.kv / 60 + drive.no_load_current
    volts = 60 * n / drive.kv + drive.resistance * motor_current
    assert truth["current"][-1] * truth["voltage"][-1] == pytest.approx(volts * motor_current, rel=1e-3)


def test_ice_on_the_right_wing_alone_rolls_and_yaws_to_the_right():
    frame, inputs = conventional(), {"t": [0.0, 0.02], "elevator": [0.0, 0.0]}
    truth = simulate(frame.clean, inputs=inputs, iced=frame.iced, icing="1", left_icing="0", rate=200.0).truth
    alpha, aircraft = truth["alpha"][0], frame.aircraft
    change = {name: value - frame.clean.values[name] for name, value in frame.iced.values.items()}
    drag = change["CD_0"] + change["CD_alpha"] * alpha + change["CD_alpha2"] * alpha**2
    # Half of the wing has the drag, at a quarter of the span.
    expected = 0.5 * 1.225 * truth["airspeed"][0] ** 2 * aircraft.area / 2 * drag * aircraft.span / 4
    p_dot, r_dot = ((truth[name][2] - truth[name][1]) * 200 for name in "pr")
    assert aircraft.inertia.zz * r_dot - aircraft.inertia.xz * p_dot == pytest.approx(expected, rel=0.05)
    assert p_dot > 0
    assert (truth["severity"][0], truth["asymmetry"][0]) == (0.5, 0.5)
