"""The drive as an aircraft file describes it, and as a fit finds it."""

from typing import Literal

from sysid.common.documents import Number, Positive, Schema


class Propulsion(Schema):
    """The discharge-velocity propeller model, thesis eq. 2.30."""

    model: Literal["discharge"] = "discharge"
    disc_area: Positive
    coefficient: Positive
    k_motor: Positive


class ThrustCurve(Schema):
    """T = ρ (δ a(V) + δ² b(V)) for throttle δ. Both are quadratics in airspeed, lowest power first."""

    linear: tuple[Number, Number, Number]
    quadratic: tuple[Number, Number, Number]
