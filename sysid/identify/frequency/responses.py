"""The responses to one surface, and a model's beside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array, Complex, Mask
from sysid.common.signals import SURFACES
from sysid.identify.frequency import spectra
from sysid.identify.frequency.records import Record
from sysid.identify.frequency.settings import SETTINGS
from sysid.physics.actuators import transfer_function
from sysid.physics.linear import linearise

# The first output of each is the one that its sweep is judged by.
OUTPUTS_OF = {"elevator": ("q", "az", "alpha"), "aileron": ("p", "r"), "rudder": ("r", "p", "ay", "beta")}
OTHER_CONTROL = {"elevator": "throttle", "aileron": "rudder", "rudder": "aileron"}
_FROM_VANES = ("alpha", "beta")


@dataclass(frozen=True)
class Response:
    """From a surface's command in radians to an output in SI units, at each `frequency` in rad/s.

    `coherence` is the partial one where the other control's share is taken out. Elsewhere `carried` is that control's
    own response to the surface, whose effect is part of `measured` and of `modelled`. `random_error` is the standard
    error of the gain as a share of it, and of the phase in radians. `cost` is J over the coherent points.
    """

    output: str
    surface: str
    airspeed: float
    rho: float
    frequency: Array
    measured: Complex
    coherence: Array
    random_error: Array
    carried: Complex
    modelled: Complex | None = None

    @property
    def name(self) -> str:
        return f"{self.output}/{self.surface}"

    @property
    def is_main(self) -> bool:
        return self.output == OUTPUTS_OF[self.surface][0]

    @property
    def coherent(self) -> Mask:
        return self.coherence >= SETTINGS.coherent

    @property
    def gain_db(self) -> Array:
        return _decibels(self.measured)

    @property
    def phase_deg(self) -> Array:
        """Unwrapped along the coherent points, so that noise between them adds no whole turns."""
        wrapped, kept = np.angle(self.measured), self.coherent | ~self.coherent.any()
        # A response of negative sign starts near 180°, and must not fall to either side of that by chance.
        wrapped = np.where(wrapped < np.radians(-160), wrapped + 2 * np.pi, wrapped)
        guide = np.interp(self.frequency, self.frequency[kept], np.unwrap(wrapped[kept]))
        return np.degrees(guide + np.angle(self.measured * np.exp(-1j * guide)))

    @property
    def model_gain_db(self) -> Array | None:
        return None if self.modelled is None else _decibels(self.modelled)

    @property
    def model_phase_deg(self) -> Array | None:
        """On the same turn as the measured phase."""
        if self.modelled is None:
            return None
        phase = np.degrees(np.unwrap(np.angle(self.modelled)))
        return phase + 360 * np.round(np.average(self.phase_deg - phase, weights=self.coherence**4 + 1e-12) / 360)

    @property
    def cost(self) -> float | None:
        if self.modelled is None or self.coherent.sum() < SETTINGS.least_points:
            return None
        ratio = (self.modelled / self.measured)[self.coherent]
        weights = (1.58 * (1 - np.exp(-self.coherence[self.coherent]))) ** 2
        errors = _decibels(ratio) ** 2 + SETTINGS.phase_weight * np.degrees(np.angle(ratio)) ** 2
        return float(20 * np.mean(weights * errors))

    def columns(self) -> dict[str, Any]:
        names = ["frequency", "gain_db", "phase_deg", "coherence", "random_error"]
        modelled = ["model_gain_db", "model_phase_deg"] * (self.modelled is not None)
        return {name: getattr(self, name) for name in names + modelled}


def responses_to(surface: str, records: Sequence[Record]) -> list[Response]:
    """`records` are all those of the surface's axis at one speed: the other surface's own tell the two apart."""
    other, own = OTHER_CONTROL[surface], [record for record in records if surface in record.surfaces]
    outputs = [output for output in OUTPUTS_OF[surface] if all(_measures(record, output) for record in records)]
    sampled = [_sampled(record, [surface, other], outputs) for record in records]
    swept = [one for one, record in zip(sampled, records, strict=True) if surface in record.surfaces]
    frequency = _band(swept, min(_sampling_rate(record, surface) for record in own))
    if not outputs or len(frequency) < SETTINGS.least_points:
        return []

    together = spectra.input_coherence(spectra.cross_spectra(sampled, spectra.window_lengths(sampled)[1], frequency))
    other_swept = any(other in record.surfaces for record in records)
    # The throttle only ever follows the motion, so taking out its share would take out a part of the response.
    separable = (together < (SETTINGS.separable_if_swept if other_swept else SETTINGS.separable)) & (other in SURFACES)
    found = spectra.composite(sampled, frequency, separable)
    weights = [record.duration for record in own]
    airspeed, rho = (float(np.average([r.mean(name) for r in own], weights=weights)) for name in ("airspeed", "rho"))
    columns = zip(outputs, found.response.T, found.coherence.T, found.random_error.T, found.carried.T, strict=True)
    return [Response(output, surface, airspeed, rho, frequency, *values) for output, *values in columns]


def with_model(responses: Sequence[Response], model: Model) -> list[Response]:
    """Those of one surface, with the model's at the same speed wherever it has that surface and output."""
    first = responses[0]
    linear = linearise(model, first.airspeed, rho=first.rho)
    if first.surface not in linear.inputs:
        return list(responses)
    s = 1j * first.frequency
    pencil = s[:, None, None] * np.eye(len(linear.A)) - linear.A
    airframe = linear.C @ np.linalg.solve(pencil, linear.B[None]) + linear.D

    def to(output: str, control: str) -> Complex:
        if control not in linear.inputs:
            return np.zeros_like(s)
        path = airframe[:, linear.outputs.index(output), linear.inputs.index(control)]
        delay, denominator = transfer_function(model.servo, control)
        return path * np.exp(-s * delay) / np.polyval(denominator, s)

    return [
        replace(one, modelled=to(one.output, one.surface) + one.carried * to(one.output, OTHER_CONTROL[one.surface]))
        if one.output in linear.outputs
        else one
        for one in responses
    ]


def _sampled(record: Record, inputs: Sequence[str], outputs: Sequence[str]) -> spectra.Sampled:
    excited = [column for column, name in enumerate(inputs) if name in record.surfaces]
    return spectra.Sampled(np.column_stack([*map(record.signal, [*inputs, *outputs])]), record.log.flight.dt, excited)


def _measures(record: Record, output: str) -> bool:
    """Reconstructed flow angles follow from the other outputs, and would tell nothing new."""
    moves = record.has(output) and np.ptp(record.signal(output)) > 0
    return bool(moves and (record.log.has_vanes or output not in _FROM_VANES))


def _sampling_rate(record: Record, surface: str) -> float:
    flight = record.log.flight
    logged = [flight.origins[name].rate for name in (surface, OUTPUTS_OF[surface][0]) if name in flight.origins]
    return min([1 / flight.dt, *(rate for rate in logged if rate > 0)])


def _band(swept: Sequence[spectra.Sampled], rate: float) -> Array:
    """The frequencies that the commands excite, on a grid that is the same for every flight."""
    length = spectra.window_lengths(swept)[0]
    ends = 2 * math.pi * np.array([SETTINGS.lowest_cycles / length, rate / SETTINGS.samples_per_cycle])
    low, high = SETTINGS.points_per_decade * np.log10(ends)
    frequency = 10 ** (np.arange(math.ceil(low), math.floor(high) + 1) / SETTINGS.points_per_decade)
    if len(frequency) < SETTINGS.least_points:
        return frequency[:0]
    power = spectra.cross_spectra(swept, length, frequency, SETTINGS.faint_share)[:, spectra.SWEPT, spectra.SWEPT].real
    # The spectra are those of rates, so this is the command's own energy in an octave.
    excited = power / frequency > SETTINGS.band_edge * np.max(power / frequency)
    # Beside a multisine's line, or past a sweep's end, a window sees its neighbour's response with high coherence.
    # The centre of what it sees is off by the slope of the log spectrum, times the Hann window's variance.
    offset = np.gradient(np.log(power + 1e-300), frequency) * (2 * math.pi / length) ** 2 / 3
    return frequency[excited & (np.abs(offset) < SETTINGS.off_centre * frequency)]


def _decibels(values: Complex) -> Array:
    return 20 * np.log10(np.abs(values) + 1e-30)
