"""A flight made ready for fitting: consistent sensors, air data, and the stretches to trust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Inertia
from sysid.aircraft.properties import pace_of, speed_at_lift
from sysid.aircraft.servo import Servo
from sysid.common.arrays import Array, Mask, filled_forward, stretches
from sysid.common.constants import GRAVITY
from sysid.common.files import readable
from sysid.common.problems import InputError, Notice
from sysid.common.signals import ACCELERATIONS, FLOW, LATERAL_SIGNALS, LONGITUDINAL_SIGNALS, NAVIGATION, RATES, SURFACES
from sysid.common.smoothing import rate_of_change, smoothed
from sysid.common.wording import listed
from sysid.flight.air_data.estimation import AirData, estimate_air_data, has_vanes
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.obstacles import reasons_left_out
from sysid.identify.data.consistency import Consistency, check_consistency, made_consistent
from sysid.identify.data.heading import with_sound_heading
from sysid.identify.data.sensor_faults import sensor_faults, too_slow
from sysid.physics.actuators import lagged, positions
from sysid.physics.integration import observe
from sysid.physics.plant import Plant, body_of
from sysid.physics.response import INPUT_NAMES
from sysid.physics.rotations import body_velocity
from sysid.physics.vectors import INPUTS, VELOCITY, Input, State, columns

_BRIEFEST = 1.5
# Seconds left out after a launch and before a landing, which obey other forces, in a flight at least this long.
_LAUNCH, _LANDING, _WHOLE_FLIGHT = 8.0, 5.0, 45.0


@dataclass(frozen=True)
class PreparedLog:
    """`sound` marks the samples in free flight with every needed signal; `cruising` also omits launch and landing.

    `pace` is how many times slower than a small drone this aircraft moves. It scales every duration of the fit.
    `aircraft` has this log's own mass and inertia.
    """

    aircraft: Aircraft
    air: AirData
    consistency: Consistency
    sound: Mask
    cruising: Mask
    pace: float
    lever_arm: Array
    has_vanes: bool
    has_servos: bool
    has_thrust: bool

    @property
    def flight(self) -> Flight:
        return self.air.flight

    @property
    def has_pitot(self) -> bool:
        return "pitot" in self.flight and bool(np.isfinite(self.flight["pitot"][self.sound]).any())

    def states(self, rows: slice) -> Array:
        """Rows of `State`, relative to the air. The heading does not matter then, and is zero."""
        flight, turning = self.flight, (*RATES, "phi", "theta")
        states = np.zeros((len(flight.t[rows]), len(State)))
        states[:, VELOCITY] = body_velocity(flight["airspeed"][rows], flight.stack("alpha", "beta", rows=rows))
        states[:, columns(State, turning)] = flight.stack(*turning, rows=rows)
        return states

    def inputs(self, rows: slice, servo: Servo | None = None) -> Array:
        """Rows of `Input`, with the surfaces as logged, or as this servo moves them."""
        logged = [name for name in (*INPUT_NAMES, "rho") if name != "thrust" or self.has_thrust]
        inputs = np.zeros((len(self.flight.t[rows]), INPUTS))
        inputs[:, columns(Input, logged)] = self.flight.stack(*logged, rows=rows)
        for name in ("voltage", "mass", "rpm"):
            if name in self.flight:
                # Volts and mass change slowly, but in a gap of the rpm the motor's model has to serve.
                whole = np.nan_to_num(self.flight[name]) if name == "rpm" else filled_forward(self.flight[name])
                inputs[:, Input[name]] = np.nan_to_num(whole[rows])
        if servo:
            inputs[:, columns(Input, SURFACES)] = self.deflections(rows, servo)
        return inputs

    def lagged_throttle(self, lag: float) -> Array:
        throttle = filled_forward(self.flight["throttle"])
        # A command changed, on average, half a sample before it was seen.
        moved = lagged(self.flight.t, throttle, lag, -self.flight.dt / 2, start=throttle[0])
        return np.where(np.isnan(self.flight["throttle"]), np.nan, moved)

    def with_throttle_lag(self, lag: float | None) -> "PreparedLog":
        if not lag:
            return self
        flight = replace(self.flight, signals={**self.flight.signals, "throttle": self.lagged_throttle(lag)})
        return replace(self, air=replace(self.air, flight=flight))

    def with_inertia(self, inertia: Inertia | None) -> "PreparedLog":
        """Unless it has its own."""
        return replace(self, aircraft=self.aircraft.model_copy(update={"inertia": self.aircraft.inertia or inertia}))

    def observe(self, plant: Plant, states: Array, inputs: Array, accelerations: Array) -> Array:
        """Rows of `Output` with the measured coefficients, at this log's mass and inertia."""
        return observe(plant._replace(body=body_of(self.aircraft)), states, inputs, accelerations)

    def accelerations(self, rows: slice) -> Array:
        """The specific force and the angular acceleration."""
        angular = rate_of_change(self.flight.stack(*RATES, rows=rows), self.flight.dt)
        return np.hstack([self.flight.stack(*ACCELERATIONS, rows=rows), angular])

    def deflections(self, rows: slice, servo: Servo) -> Array:
        """Where the elevator, aileron and rudder stood."""
        logged, steps = self.flight.stack(*SURFACES, rows=rows), self.flight.commands if self.has_servos else {}
        commands = {name: (steps[name].edges, steps[name].values) for name in SURFACES if name in steps}
        moved = positions(servo, commands, self.flight.t[rows].copy())
        table = np.column_stack(
            [moved.get(surface, column) for surface, column in zip(SURFACES, logged.T, strict=True)]
        )
        return np.where(np.isfinite(table), table, logged)


def prepare(
    flight: Flight, aircraft: Aircraft, lateral: bool, thrust_known: bool, pitot_scale: float | None = None
) -> PreparedLog:
    """`thrust_known`: a propulsion model or a fitted curve gives the thrust, so a logged one is not needed."""
    needed = LONGITUDINAL_SIGNALS + (LATERAL_SIGNALS if lateral else ())
    if missing := [name for name in needed if name not in flight]:
        remedy = "Add them" + (", or use --axes longitudinal." if set(missing) <= set(LATERAL_SIGNALS) else ".")
        raise InputError.about(flight.name, f"these signals are missing: {', '.join(missing)}. {remedy}")
    flight = replace(_at_working_rate(flight), name=readable(flight.name))
    has_thrust = "thrust" in flight and not thrust_known
    if "throttle" not in flight:
        # Unknown thrust is taken as steady: half throttle, on whatever curve fits.
        flight = replace(flight, signals={**flight.signals, "throttle": np.full(len(flight.t), 0.5)})

    flight, consistency = _checked(flight, lateral)
    air = estimate_air_data(made_consistent(flight, consistency), aircraft, pitot_scale)
    if not {"airspeed", "alpha"} <= air.flight.signals.keys():
        cause = "it has neither psi, vn, ve and vd, nor airspeed, alpha and beta. Add one of the two sets."
        raise InputError.about(flight.name, cause)
    signals = air.flight.stack(*needed, "rudder", "throttle", "rho", *FLOW)
    sound = flight.usable & np.isfinite(signals).all(axis=1)
    if has_thrust:
        sound &= np.isfinite(flight["thrust"])
    with np.errstate(invalid="ignore"):
        # No wing carries its aircraft at a lift coefficient of 3, and Euler angles fail at the vertical.
        slowest = speed_at_lift(aircraft, 3.0, 1.0) / np.sqrt(flight["rho"])
        whole, sound = sound, sound & (air.flight["airspeed"] > slowest) & (np.abs(np.cos(flight["theta"])) > 0.2)
    if sound.sum() * flight.dt < _BRIEFEST:
        cause = _why_unsound(
            air.flight, (*needed, "rudder", "throttle", *FLOW, *["thrust"] * has_thrust), whole, slowest
        )
        raise InputError.about(flight.name, f"it has under two seconds of flight on the wing. {cause}")
    cruising = sound & _without_ends(flight, flight.airborne)
    return PreparedLog(
        aircraft=aircraft,
        air=air,
        consistency=consistency,
        sound=sound,
        cruising=cruising if cruising.any() else sound,
        pace=pace_of(aircraft),
        lever_arm=np.array(flight.lever_arm if any(flight.lever_arm) else aircraft.imu.position or (0.0, 0.0, 0.0)),
        has_vanes=has_vanes(flight, aircraft),
        has_servos=not aircraft.controls.measured,
        has_thrust=has_thrust,
    )


def _checked(flight: Flight, lateral: bool) -> tuple[Flight, Consistency]:
    """A fault of the heading or of the lateral sensors costs only the fit that needs them."""
    flying = _without_ends(flight, flight.usable)
    flight, consistency = with_sound_heading(flight, check_consistency(flight, flying), flying)
    if not (faults := sensor_faults(flight, consistency)):
        return flight, consistency
    in_pitch = check_consistency(flight, flying, lateral=False)
    # An IMU that is turned about its y axis gives the right pitch rate.
    upright = np.nanmedian(flight["az"][flying]) < -0.7 * GRAVITY * in_pitch.force_ratio
    if too_slow(flight, consistency) or sensor_faults(flight, in_pitch) or not upright:
        raise InputError.about(flight.name, *faults)
    if lateral:
        raise InputError.about(flight.name, *faults, "The pitch axis is sound, and --axes longitudinal can fit it.")
    notice = Notice("lateral-fault", f"{' '.join(faults)} The pitch axis is sound, so it is fitted.")
    return replace(flight, warnings=(*flight.warnings, notice)), in_pitch


def _why_unsound(flight: Flight, needed: Sequence[str], whole: Mask, slowest: Array) -> str:
    """`whole` marks the usable samples that have every needed signal."""
    if flight.usable.sum() * flight.dt < _BRIEFEST:
        return f"{reasons_left_out(flight)}Name the log of a longer flight."
    if whole.sum() * flight.dt < _BRIEFEST:
        gaps = [name for name in needed if name in flight and np.isnan(flight[name][flight.usable]).any()]
        # The air data have the gaps of what they are estimated from.
        gaps = [name for name in gaps if name not in FLOW] or [n for n in NAVIGATION if n in flight] or gaps
        return f"There are gaps throughout in {listed(gaps)}. Use a stretch that has them all."
    speed, least = np.median(flight["airspeed"][whole]), np.median(slowest[whole])
    if speed > least:
        return "Its nose points nearly straight up or down. Check the pitch angle and its unit."
    return (
        f"Its airspeed is {speed:.1f} m/s, and no wing of this area carries this mass below {least:.1f} m/s. Check the "
        "mass and area in the aircraft file, and the airspeed."
    )


def _without_ends(flight: Flight, mask: Mask) -> Mask:
    inner = mask.copy()
    for stretch in stretches(flight.airborne):
        if (stretch.stop - stretch.start) * flight.dt > _WHOLE_FLIGHT:
            inner[stretch.start : stretch.start + round(_LAUNCH / flight.dt)] = False
            inner[stretch.stop - round(_LANDING / flight.dt) : stretch.stop] = False
    return inner


def _at_working_rate(flight: Flight) -> Flight:
    """A flight stored at a high rate, thinned: the fit looks at nothing above 10 Hz."""
    stride = int(1 / (DEFAULT_RATE * flight.dt) + 0.01)
    if stride < 2:
        return flight
    signals = {
        name: np.where(np.isfinite(values), smoothed(values, stride / 4), np.nan)[::stride]
        for name, values in flight.signals.items()
    }
    return replace(
        flight,
        t=flight.t[::stride],
        signals=signals,
        airborne=flight.airborne[::stride],
        usable=flight.usable[::stride],
    )
