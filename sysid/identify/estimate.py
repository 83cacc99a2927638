"""What a fit is asked, and what either method answers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model
from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.servo import Servo, servo_of
from sysid.aircraft.terms import FACTORS
from sysid.common.arrays import Array
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.data.windows import Window
from sysid.identify.parameters import Parameter, Parameters
from sysid.physics.plant import Plant, build_plant

# The true airspeed over the one that the fit used, less one. No fit moves it, but its variance reaches every result.
AIRSPEED_SCALE = Parameter("airspeed_scale", 0.0, 0.0, 1.0, free=False)


@dataclass(frozen=True)
class Task:
    """`parameters` are the model's, and `candidates` what output error may add to them.

    `fit_thrust`: nothing gives the thrust, so it is fitted along with the drag.
    """

    aircraft: Aircraft
    logs: Sequence[PreparedLog]
    windows: Sequence[Window]
    parameters: Parameters
    baseline: Model | None
    fit_thrust: bool
    candidates: Parameters = field(default_factory=lambda: Parameters(()))

    def airframe(self, thrust: ThrustCurve | None = None) -> Plant:
        """The plant without aerodynamics."""
        return build_plant(self.aircraft, {}, thrust or (self.baseline.thrust if self.baseline else None))

    def with_throttle_lag(self, lag: float | None) -> "Task":
        logs = [log.with_throttle_lag(lag) for log in self.logs]
        return replace(self, logs=logs, windows=[replace(w, inputs=logs[w.log].inputs(w.rows)) for w in self.windows])

    def log_shares(self) -> Array:
        """Each log's share of the fitted samples. Ordinary flight counts for little beside a test input."""
        lengths = [len(window.t) * (1 if window.surfaces else 0.01) for window in self.windows]
        return np.bincount([window.log for window in self.windows], lengths, len(self.logs)) / sum(lengths)

    def airspeed_covariance(self) -> Array:
        """Of the logs' relative errors in airspeed. What was assumed rather than measured is common to all."""
        errors, assumed = np.array([(log.air.airspeed_error, log.air.assumed_share) for log in self.logs]).T
        common = errors * np.sqrt(assumed)
        return np.diag(errors**2 * (1 - assumed)) + np.outer(common, common)

    def airspeed_error(self) -> float:
        shares = self.log_shares()
        return float(np.sqrt(shares @ self.airspeed_covariance() @ shares))


@dataclass(frozen=True)
class Estimate:
    """The arrays go with `parameters`: the model's, and `AIRSPEED_SCALE`. `shared` are taken from the baseline.

    `assumed` has further errors, as in the model file's covariance, which `covariance` and `errors` leave out.
    """

    parameters: Parameters
    vector: Array
    covariance: Array
    prior_weight: Array
    thrust: ThrustCurve | None
    shared: frozenset[str] = frozenset()
    assumed: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return self.parameters.named(self.vector)

    @property
    def errors(self) -> dict[str, float]:
        return self.parameters.named(np.sqrt(np.maximum(np.diag(self.covariance), 0)))

    @property
    def derivatives(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if name in FACTORS}

    @property
    def servo(self) -> Servo:
        values = {name: max(value, 0.0) for name, value in self.values.items()}
        return servo_of(values, {name: error for name, error in self.errors.items() if self.parameters[name].free})

    def covariance_of(self, names: Iterable[str]) -> Array:
        positions = self.parameters.positions(names)
        return self.covariance[np.ix_(positions, positions)]
