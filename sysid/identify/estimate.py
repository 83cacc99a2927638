"""What a fit is asked, and what either method answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model, Servo, ThrustCurve
from sysid.aircraft.terms import coefficient_of
from sysid.common.arrays import Array
from sysid.identify.data.preparation import Record
from sysid.identify.data.windows import Span
from sysid.identify.drag_polar import Balance
from sysid.identify.priors import Prior
from sysid.physics.plant import Plant, build_plant

_FEEDBACK_CORRELATION = 0.12


@dataclass(frozen=True)
class Task:
    """`fit_thrust`: nothing gives the thrust, so a curve is fitted along with the drag."""

    aircraft: Aircraft
    records: Sequence[Record]
    spans: Sequence[Span]
    prior: Prior
    baseline: Model | None
    fit_thrust: bool

    @property
    def names(self) -> tuple[str, ...]:
        return self.prior.names

    def airframe(self, thrust: ThrustCurve | None = None) -> Plant:
        """The plant without aerodynamics."""
        return build_plant(self.aircraft, {}, thrust or (self.baseline.thrust if self.baseline else None))

    def trust(self, span: Span) -> float:
        """How much of a window's information counts.

        Without a test input the commands are mostly the autopilot's answer to gusts. Any flaw in the noise model then
        correlates them with the residuals, and that bias does not average out over N samples as noise does: its
        variance is ε²N times the noise's, for a correlation ε.
        """
        if span.surfaces:
            return 1.0
        ordinary = [(s.stop - s.first) / (2 * self.records[s.record].pace) for s in self.spans if not s.surfaces]
        return 1 / (1 + _FEEDBACK_CORRELATION**2 * sum(ordinary))

    def record_shares(self) -> Array:
        """Each record's share of the fitted samples."""
        lengths = [(span.stop - span.first) * (1 if span.surfaces else 0.01) for span in self.spans]
        return np.bincount([span.record for span in self.spans], lengths, len(self.records)) / sum(lengths)

    def airspeed_covariance(self) -> Array:
        """Of the records' relative errors in airspeed. What was assumed rather than measured is common to all."""
        errors, assumed = np.array([(r.air.airspeed_error, r.air.assumed_share) for r in self.records]).T
        common = errors * np.sqrt(assumed)
        return np.diag(errors**2 * (1 - assumed)) + np.outer(common, common)

    def airspeed_error(self) -> float:
        shares = self.record_shares()
        return float(np.sqrt(shares @ self.airspeed_covariance() @ shares))


@dataclass(frozen=True)
class Estimate:
    """`covariance` has a row for each name, and a last one for the relative error in airspeed."""

    names: tuple[str, ...]
    values: Array
    covariance: Array
    prior_weight: Array
    servo: Servo
    thrust: ThrustCurve | None
    shared: frozenset[str] = frozenset()

    @property
    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, map(float, self.values), strict=True))

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance)[:-1], 0))


def with_drag(estimate: Estimate, balance: Balance, prior: Prior) -> Estimate:
    """The estimate with the drag of the whole flights, whose doubt includes that of the lift and the airspeed."""
    drag = balance.fit_drag(estimate.by_name, prior)
    rows = [estimate.names.index(name) for name in drag.names]
    mapping = np.eye(len(estimate.covariance))
    mapping[rows] = 0

    def slope(values: Mapping[str, float], scale: float, step: float) -> Array:
        return (balance.fit_drag(values, prior, scale).values - drag.values) / step

    for column, (name, error) in enumerate(zip(estimate.names, estimate.errors, strict=True)):
        if coefficient_of(name) == "CL" and error > 0:
            nudged = estimate.by_name | {name: estimate.by_name[name] + error / 10}
            mapping[rows, column] = slope(nudged, 1.0, error / 10)
    mapping[rows, -1] = slope(estimate.by_name, 1.002, 0.002)

    covariance = mapping @ estimate.covariance @ mapping.T
    covariance[np.ix_(rows, rows)] += drag.covariance
    values, weight = estimate.values.copy(), estimate.prior_weight.copy()
    values[rows], weight[rows] = drag.values, np.diag(drag.covariance) / prior.of(drag.names)[1] ** 2
    thrust = drag.thrust or estimate.thrust
    return replace(estimate, values=values, covariance=covariance, prior_weight=weight, thrust=thrust)
