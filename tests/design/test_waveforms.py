import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.aircraft.servo import Servo
from sysid.common.constants import FRAME
from sysid.design import waveforms
from sysid.design.waveforms import AIM, LEVELS, energy_spectrum, step_for
from sysid.physics.actuators import gain, lagged

X = np.linspace(0.01, 4, 2000)


def spectrum_of(shape):
    return energy_spectrum(np.array(LEVELS[shape], float), 1.0, X)


def test_a_doublets_spectrum_has_its_closed_form():
    assert spectrum_of("doublet") == pytest.approx(16 * np.sin(X / 2) ** 4 / X**2)


def test_the_spectrum_after_a_servo_is_that_of_the_simulated_deflection():
    t, levels = np.arange(0, 20, 0.001), np.array(LEVELS["3211"], float)
    moved = lagged(t, np.pad(levels, 1)[np.minimum(np.arange(t.size) // 200, 8)], 0.08, 0.05)
    frequencies = 2 * np.pi * np.fft.rfftfreq(len(t), 0.001)[1:100]
    expected = np.abs(0.001 * np.fft.rfft(moved)[1:100]) ** 2
    assert energy_spectrum(levels, 0.2, frequencies) * gain(
        Servo(lag=0.08), "elevator", frequencies
    ) ** 2 == pytest.approx(expected, abs=1e-4)


def test_the_aims_are_the_peaks_and_the_middle_of_the_broad_band():
    for shape in ("doublet", "121"):
        assert X[spectrum_of(shape).argmax()] == pytest.approx(AIM[shape], abs=0.05)
    half_power = X[spectrum_of("3211") > spectrum_of("3211").max() / 2]
    assert half_power[[0, -1]].mean() == pytest.approx(AIM["3211"], abs=0.15)


@given(st.sampled_from(list(LEVELS)), st.floats(0.3, 20), st.floats(0, 0.3))
def test_steps_are_whole_frames_and_stay_on_the_mode(shape, frequency, lag):
    step = step_for(shape, frequency, Servo(lag=lag), "elevator")
    assert step / FRAME == pytest.approx(round(step / FRAME))
    assert 0.85 <= step * frequency / AIM[shape] <= 1.2


def test_a_slow_servo_shortens_the_step():
    assert step_for("doublet", 2.3, Servo(lag=0.0), "elevator") == 1.0
    assert step_for("doublet", 2.3, Servo(lag=0.2), "elevator") < 0.95


def test_a_sweep_covers_its_band_and_leaves_little_bank():
    values = waveforms.sweep((2.0, 20.0), 12.0, FRAME)
    inside, outside = (energy_spectrum(values, FRAME, np.array(w)) for w in ([4.0, 8.0, 16.0], [0.3, 40.0]))
    assert inside.min() > 10 * outside.max()
    assert abs(np.cumsum(values).mean() * FRAME) < 0.1 / 2.0


def test_multisines_are_orthogonal_compact_and_start_near_zero():
    sets = [list(range(first, 30, 3)) for first in (3, 4, 5)]
    waves = np.array([waveforms.multisine(own, waveforms.compact_phases(own), 10.0, FRAME) for own in sets])
    assert np.corrcoef(waves) == pytest.approx(np.eye(3), abs=1e-9)
    peaks = np.abs(waves).max(axis=1)
    assert (peaks / (np.sqrt(2) * waves.std(axis=1)) < 1.35).all()
    assert (np.abs(waves[:, 0]) < 0.25 * peaks).all()
