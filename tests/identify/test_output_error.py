"""Output error's sensitivities against finite differences, and its claim of convergence."""

from dataclasses import replace

import numpy as np
import pytest
from airframes import campaign_flight, conventional, wing

from sysid.identify.data.preparation import prepare
from sysid.identify.data.window_choice import choose_windows
from sysid.identify.fitting import fit
from sysid.identify.output_error import window_fit
from sysid.identify.output_error.noise import window_parameters
from sysid.identify.output_error.sensitivities import small_changes
from sysid.identify.output_error.simulation import log_parameters, simulate_window
from sysid.physics.plant import plant_of


@pytest.mark.parametrize(
    ("frame", "surface"), [(wing(1), "elevator"), (wing(1), "aileron"), (conventional(2), "rudder")]
)
def test_sensitivities_match_finite_differences(frame, surface):
    model = frame.clean
    log = prepare(campaign_flight(frame, speeds=(1.0,), repeats=1).flight, model.aircraft, True, True)
    window = replace(choose_windows([log], [surface])[0], lever_arm=np.array([0.15, 0.02, -0.03]))
    values = {row.name: row.start for row in [*window_parameters(window)[0], *log_parameters(0)]}
    values |= model.values | model.servo.values | {"accelerometer_skew": 0.01, "vane_skew": 0.005, "CL_alpha2": -1.0}
    assert any("edge" in name for name in values)

    def sensed(name, step):
        return simulate_window(window, plant_of(model), values | {name: values[name] + step}).sensed

    response = simulate_window(window, plant_of(model), values)
    found, scale = small_changes(window, response, list(values)).sensitivity, np.std(response.sensed, axis=0) + 0.02
    for column, name in enumerate(values):
        expected = (sensed(name, 1e-6) - sensed(name, -1e-6)) / 2e-6
        miss = np.linalg.norm((found[:, :, column] - expected) / scale)
        assert miss <= 0.02 * np.linalg.norm(expected / scale), name


def test_a_failed_line_search_is_not_convergence(short_flight, monkeypatch):
    """Sensitivities of the wrong sign make every step go uphill, however short it is."""

    def backwards(*arguments):
        linear = small_changes(*arguments)
        return replace(linear, sensitivity=-linear.sensitivity)

    aircraft = conventional(2).aircraft
    assert fit(short_flight, aircraft).model.statistics["converged"]
    monkeypatch.setattr(window_fit, "small_changes", backwards)
    assert "not-converged" in {warning.code for warning in fit(short_flight, aircraft).warnings}
