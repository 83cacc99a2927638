"""How near a run comes to the limits, by nonlinear simulation, and the largest amplitude that stays inside them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.properties import stated_layout, travel_of
from sysid.common.arrays import Array
from sysid.common.constants import FRAME, GRAVITY
from sysid.common.problems import InputError
from sysid.common.signals import MIXED, SURFACES
from sysid.design.monte_carlo import draw_variants
from sysid.design.plan import Limits, Plan, Run
from sysid.design.servo_limits import lost_in_backlash, rate_headroom
from sysid.physics.actuators import delay_and_lag
from sysid.physics.response import respond
from sysid.physics.trim import Trim, surfaces_of, trim

# A run may use this share of the room between trim and a limit. The rest is for gusts and an imperfect entry.
USABLE_SHARE = 0.9
# The worst two of forty variants may use more.
_VARIANTS, _EXCUSED = 40, 2
# Once they are ranked, only the worst few need flying again.
_WATCHED = 8
# A servo's dead band is about this wide.
SMALLEST_AMPLITUDE_DEG = 0.2

TRAVEL = "surface travel"
LIMIT_UNITS = {"load factor": "g", "airspeed": "m/s"}


@dataclass(frozen=True)
class Prediction:
    """A run flown from trim. `histories` has each limited quantity in degrees, g or m/s, and `bounds` its limits.

    `shares` is how much of the room between trim and each limit is used. Like `height_loss` in metres, it is the
    worse of the run and its mirror image. `signals` are the run's own, as `respond` gives them.
    """

    run: Run
    signals: Mapping[str, Array]
    histories: Mapping[str, Array]
    bounds: Mapping[str, tuple[float, float]]
    shares: Mapping[str, float]
    height_loss: float

    @property
    def nearest_limit(self) -> str:
        return max(self.shares, key=self.shares.__getitem__)


@dataclass(frozen=True)
class Envelope:
    """A model at one trim, with the limits that it must keep."""

    model: Model
    level: Trim
    limits: Limits

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        limits, speed = self.limits, self.level.airspeed
        even = {
            "bank": limits.attitude_deg,
            "pitch": limits.attitude_deg,
            "angle of attack": limits.alpha_deg,
            "sideslip": limits.sideslip_deg,
            TRAVEL: math.degrees(travel_of(self.model.aircraft.controls)),
        }
        return {name: (-limit, limit) for name, limit in even.items()} | {
            "load factor": (2 - limits.load_factor, limits.load_factor),
            "airspeed": (speed * (1 - limits.airspeed_change), speed * (1 + limits.airspeed_change)),
        }

    @cached_property
    def at_trim(self) -> dict[str, float]:
        rest = respond(self.level, self.model.servo, np.zeros(1), {}, FRAME, FRAME)
        return {name: float(history[0]) for name, history in self._histories(rest).items()}

    def cramped(self) -> list[str]:
        """What lies so near its limit in steady flight that no room is left for an input."""
        return [
            f"its {name} is {self.at_trim[name]:.1f} deg, against a limit of {high:.1f}"
            for name, (_, high) in self.bounds.items()
            if name not in LIMIT_UNITS and abs(self.at_trim[name]) > 0.92 * high
        ]

    def predict(self, run: Run) -> Prediction:
        flights = [self._fly(self.level, run.t, run.scaled(sign).commands, run.hold) for sign in (1, -1)]
        both = [self._shares(signals) for signals in flights]
        loss = max(float(np.nan_to_num(np.cumsum(signals["vd"])).max()) * FRAME for signals in flights)
        shares = {name: max(one[name] for one in both) for name in self.bounds}
        return Prediction(run, flights[0], self._histories(flights[0]), self.bounds, shares, max(loss, 0.0))

    def largest(self, run: Run) -> Run | None:
        """The run at the largest amplitude that the servos, model and nearly all variants allow; None if tiny."""
        factor = self._largest_factor(run, self.nominal_factor(run), self.variants[0])
        hundredths = [math.trunc(100 * factor * maneuver.amplitude_deg) for maneuver in run.maneuvers]
        if min(map(abs, hundredths)) < 100 * SMALLEST_AMPLITUDE_DEG:
            return None
        sized = run.with_amplitudes([count / 100 for count in hundredths])
        return None if lost_in_backlash(sized, self.model.servo) else sized

    def nominal_factor(self, run: Run) -> float:
        """How much the run may grow if the model is exact."""
        return self._largest_factor(run, 1 / max(abs(maneuver.amplitude_deg) for maneuver in run.maneuvers), ())

    @cached_property
    def variants(self) -> tuple[list[Trim], float]:
        return draw_variants(self.model, self.level, _VARIANTS)

    def _largest_factor(self, run: Run, factor: float, variants: Sequence[Trim]) -> float:
        """Scaling by the shortfall converges where the response is nearly linear, and a bracket catches the rest."""
        t, commands, most = run.t, run.commands, rate_headroom(run, self.model.servo)

        def share(level: Trim, scale: float) -> float:
            signals = self._fly(level, t, {surface: scale * values for surface, values in commands.items()}, run.hold)
            return max(self._shares(signals).values())

        safe, unsafe = 0.0, math.inf
        watched = [(variant, (-1) ** (i // 2)) for i, variant in enumerate(variants)]
        for _ in range(12 if factor else 0):
            factor = min(factor, most)
            drawn = np.array([share(variant, sign * factor) for variant, sign in watched])
            worst = np.argsort(-drawn)[:_WATCHED]
            used = max(share(self.level, factor), share(self.level, -factor), *drawn[worst[_EXCUSED:]]) / USABLE_SHARE
            if used < 2:
                watched = [watched[i] for i in worst]
            safe, unsafe = (factor, unsafe) if used <= 1 else (safe, factor)
            if 0.96 <= used <= 1 or unsafe < 1.04 * safe or safe == most:
                break
            factor *= 0.985 / min(max(used, 0.02), 5)
            if not safe < factor < unsafe:
                factor = math.sqrt(safe * unsafe)
        return safe

    def _fly(self, level: Trim, t: Array, commands: Mapping[str, Array], hold: float) -> dict[str, Array]:
        """The surfaces are given as commanded: it is the command that the autopilot cuts off at the stop."""
        servo = self.model.servo
        signals = respond(
            level,
            servo,
            t,
            commands,
            t[-1] + hold + max(delay_and_lag(servo, surface)[0] for surface in SURFACES),
            FRAME,
        )
        for surface, values in commands.items():
            signals[surface] = np.full(len(signals["t"]), getattr(level, surface))
            signals[surface][: len(values)] += values
        return signals

    def _histories(self, signals: Mapping[str, Array]) -> dict[str, Array]:
        mixed = MIXED.get(stated_layout(self.model.aircraft.controls) or "", ())
        deflections = [np.abs(signals[surface]) for surface in SURFACES]
        deflections.append(sum((np.abs(signals[surface]) for surface in mixed), np.zeros(len(signals["t"]))))
        angles = {"bank": "phi", "pitch": "theta", "angle of attack": "alpha", "sideslip": "beta"}
        return {name: np.degrees(signals[signal]) for name, signal in angles.items()} | {
            TRAVEL: np.degrees(np.max(deflections, axis=0)),
            "load factor": -signals["az"] / GRAVITY,
            "airspeed": signals["airspeed"],
        }

    def _shares(self, signals: Mapping[str, Array]) -> dict[str, float]:
        shares = {}
        for name, history in self._histories(signals).items():
            (low, high), rest = self.bounds[name], self.at_trim[name]
            up, down = float(history.max()) - rest, rest - float(history.min())
            share = max(up / max(high - rest, 1e-9), down / max(rest - low, 1e-9))
            shares[name] = share if math.isfinite(share) else math.inf
        return shares


def predict_plan(plan: Plan, model: Model) -> list[Prediction]:
    """Each distinct run's response. Raises `InputError` if one of the plan's speeds cannot be trimmed."""
    envelopes = {speed: Envelope(model, trim(model, speed, density_of(model)), plan.limits) for speed in plan.airspeeds}
    return [envelopes[run.airspeed].predict(run) for run in plan.distinct_runs()]


def breaches(predictions: Sequence[Prediction]) -> list[str]:
    """Each run that breaks a limit, with the remedy."""
    found = []
    for prediction in predictions:
        name, run = prediction.nearest_limit, prediction.run
        share, (low, high) = prediction.shares[name], prediction.bounds[name]
        if share > 1 + 1e-9:
            size = abs(run.maneuvers[0].amplitude_deg)
            smaller = size * USABLE_SHARE / share
            remedy = f"Lower it to about {smaller:.2g} deg" if smaller >= SMALLEST_AMPLITUDE_DEG else "Remove it"
            found.append(
                f"the {run.name} of {size:g} deg at {run.airspeed:g} m/s breaks the limit of {name}, {low:.3g} to "
                f"{high:.3g} {LIMIT_UNITS.get(name, 'deg')}. {remedy}, or widen that limit if the aircraft can take it."
            )
    return found


def check_plan(plan: Plan, model: Model, source: object) -> list[Prediction]:
    """The predictions. Raises `InputError` about `source` if the model cannot fly the plan within the plan's limits."""
    if absent := sorted({maneuver.surface for maneuver in plan.maneuvers} - set(surfaces_of(model))):
        cause = f"it moves the {' and '.join(absent)}, for which the model has no terms. Remove those manoeuvres."
        raise InputError.about(source, cause)
    predictions = predict_plan(plan, model)
    if causes := breaches(predictions):
        raise InputError.about(source, *causes)
    return predictions
