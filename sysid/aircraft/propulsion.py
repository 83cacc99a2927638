"""The drive as an aircraft file describes it, as a fit finds it, and the families of drives that a fit chooses from."""

import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from sysid.aircraft.propellers import (
    SHAPE,
    curves_of,
    fault_of,
    read_propeller_table,
    shape_of,
    shape_prior,
    zero_thrust,
)
from sysid.common.arrays import Array
from sysid.common.documents import NonNegative, Number, Positive, Schema, measured_in
from sysid.common.problems import InputError

Length = Annotated[Positive, measured_in("m")]
Coefficients = Annotated[tuple[Annotated[Number, Field(gt=-1e6, lt=1e6)], ...], Field(min_length=2, max_length=8)]
_NEEDED = {"discharge": ("disc_area", "coefficient", "k_motor"), "propeller": ("diameter",)}


class Propulsion(Schema):
    """Either the discharge-velocity model, which gives the thrust outright, or what is known of the propellers.

    `ct` and `cp` are polynomials in the advance ratio, lowest power first. Loading a `table` fills them in.
    """

    model: Literal["discharge", "propeller"] = "discharge"
    disc_area: Annotated[Positive, measured_in("m2")] | None = None
    coefficient: Positive | None = None
    k_motor: Annotated[Positive, measured_in("m/s")] | None = None
    diameter: Length | None = None
    pitch: Length | None = None
    kv: Annotated[Number, Field(ge=1, le=20000), measured_in("rpm/V")] | None = None
    count: Annotated[int, Field(ge=1, le=32)] = 1
    ct: Coefficients | None = None
    cp: Coefficients | None = None
    table: str | None = None
    _table_fault: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _its_keys_mean_a_propeller(cls, keys: Any) -> Any:
        of_propeller = isinstance(keys, dict) and any(map(keys.get, ("diameter", "pitch", "kv", "ct", "cp", "table")))
        return {"model": "propeller", **keys} if of_propeller else keys

    @model_validator(mode="after")
    def _is_of_one_model(self) -> Self:
        given = [key for key, value in self if key != "model" and value != type(self).model_fields[key].default]
        if missing := [key for key in _NEEDED[self.model] if key not in given]:
            raise ValueError(f'model = "{self.model}" needs {", ".join(missing)}. Add that.')
        if foreign := [key for key in given if (key in _NEEDED["discharge"]) != (self.model == "discharge")]:
            raise ValueError(f'{", ".join(foreign)} does not go with model = "{self.model}". Remove one of the two.')
        if self.diameter and self.pitch and not 0.15 <= self.pitch / self.diameter <= 2:
            raise ValueError('no propeller has that pitch and diameter. Give both in metres, or as in "8 in".')
        if self.cp and not self.ct:
            raise ValueError("cp needs ct beside it. Give both, lowest power first.")
        return self

    @property
    def fault(self) -> str | None:
        """Why the curves that were given cannot be used, with the remedy."""
        if self.ct and (cause := fault_of(self.ct, self.cp)):
            return f"In {self.table or '[propulsion]'}, {cause}"
        return self._table_fault

    @property
    def has_curves(self) -> bool:
        return bool(self.ct and not self.fault)

    def with_table_from(self, folder: Path) -> Self:
        try:
            ct, cp = read_propeller_table(folder / str(self.table).replace("\\", "/"))
        except InputError as error:
            failed = self.model_copy()
            failed._table_fault = str(error)
            return failed
        return self.model_copy(update={"ct": ct, "cp": cp})


class ElectricDrive(Schema):
    """`count` motors with their propellers. T = ρ n² D⁴ CT(J) and P = ρ n³ D⁵ CP(J), for n in revolutions a second.

    The motor gets the share δ + (1 − δ) (`throttle_offset` + δ `throttle_curve`) of the `voltage`, for throttle δ.
    A `folding` propeller has no negative thrust. `reads` are the logged signals that it was fitted with; those replace
    `voltage`, and the speed that the motor would give.
    """

    diameter: Positive
    count: Annotated[int, Field(ge=1)] = 1
    ct: tuple[Positive, Number, Number, Number]
    cp: tuple[Number, Number, Number]
    kv: Positive
    resistance: Positive
    no_load_current: NonNegative = 0.0
    voltage: Positive
    throttle_offset: Number = 0.0
    throttle_curve: Number = 0.0
    folding: bool = False
    reads: tuple[Literal["voltage", "rpm"], ...] = ()

    @model_validator(mode="after")
    def _runs_out_of_thrust(self) -> Self:
        if not zero_thrust(self.ct):
            raise ValueError("ct should fall through zero. Give CT(J) with the lowest power first.")
        return self


class ThrustCurve(Schema):
    """T = ρ (δ a(V) + δ² b(V)) for throttle δ. Both are quadratics in airspeed, lowest power first.

    With an `electric` drive, that gives the thrust, and the curve is only its nearest of this form.
    """

    linear: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    quadratic: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    electric: ElectricDrive | None = None


class Cruise(NamedTuple):
    """What sets the size of a drive. `voltage` is None if the logs have none."""

    weight: float
    area: float
    airspeed: float
    rho: float
    voltage: float | None = None


class Family(NamedTuple):
    """A Gaussian over the named numbers of some kind of drive."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array

    def given(self, values: Mapping[str, tuple[float, float]]) -> "Family":
        """After learning some of the numbers, each to its standard deviation."""
        rows = [self.names.index(name) for name in values]
        found, std = np.reshape(list(values.values()), (-1, 2)).T
        gain = np.linalg.solve(self.covariance[np.ix_(rows, rows)] + np.diag(std**2), self.covariance[rows]).T
        return Family(
            self.names, self.mean + gain @ (found - self.mean[rows]), self.covariance - gain @ self.covariance[rows]
        )


def curve_family() -> Family:
    """Thrust curves of discharge models, fixed-pitch propellers and jets, in units of a `Cruise`."""
    curves = []
    for static, top_speed in product((0.15, 0.4, 0.8, 1.5), (1.4, 2.0, 3.0)):
        k = 1 / top_speed
        shapes = [0, k, -k * k, 1, -2 * k, k * k], [0, -k / 2, 0, 1, -k / 2, 0], [1, -k / 2, 0, 0, 0, 0]
        curves += [static * np.array(shape) for shape in shapes]
    names = ("a0", "a1", "a2", "b0", "b1", "b2")
    return Family(names, np.mean(curves, axis=0), np.cov(np.transpose(curves)) + 0.02**2 * np.eye(len(names)))


def curve_member(numbers: Mapping[str, float], cruise: Cruise) -> ThrustCurve:
    unit = cruise.weight / cruise.rho / cruise.airspeed ** np.arange(3)
    linear, quadratic = ((unit * [numbers[f"{part}{power}"] for power in range(3)]).tolist() for part in "ab")
    return ThrustCurve(linear=linear, quadratic=quadratic)


# Means and standard deviations among small electric aircraft. They are engineering judgement, and wide.
_MOTOR = {
    "log_disc_share": (math.log(0.14), 0.6),  # all discs' area over the wing's
    "log_top_speed": (math.log(2.3), 0.35),  # the airspeed of zero thrust at the motor's no-load rpm, over the cruise's
    "log_droop": (math.log(0.2), 0.6),  # the share of that rpm which the propeller's usual torque there would cost
    "log_friction": (math.log(0.025), 0.6),  # the motor's own torque, as a share of that usual one
    "throttle_offset": (0.0, 0.06),
    "throttle_curve": (0.0, 0.15),
}
# The volts that stand in where none were logged. Only their product with kv matters then.
_NOMINAL_VOLTAGE = 14.8
# How closely a fit keeps to a stated number of `SHAPE`, and to a stated kv.
_STATED_SHAPE, _STATED_POWER, _STATED_KV = 0.004, 0.02, 0.04


def electric_family(known: Propulsion | None, cruise: Cruise) -> Family:
    """Real propellers on usual motors, narrowed to what the aircraft file says."""
    (shape, scatter), (motor, std) = shape_prior(), np.transpose(list(_MOTOR.values()))
    covariance = np.diag(np.r_[0 * shape, std**2])
    covariance[: len(SHAPE), : len(SHAPE)] = scatter
    family = Family((*SHAPE, *_MOTOR), np.r_[shape, motor], covariance)
    if not (known and known.diameter):
        return family
    stated = {"log_disc_share": (math.log(known.count * math.pi * known.diameter**2 / 4 / cruise.area), 1e-4)}
    if known.ct and known.has_curves:
        found = shape_of(known.ct, known.cp).items()
        stated |= {name: (value, _STATED_POWER if name[0] == "p" else _STATED_SHAPE) for name, value in found}
    elif known.pitch:
        stated["log_pitch_ratio"] = math.log(known.pitch / known.diameter), 0.02
    family = family.given(stated)
    if known.kv and cruise.voltage:
        # The top speed is kv × volts × D × J₀, so it takes over the uncertainty of J₀.
        zero, top = family.names.index("log_zero_thrust"), family.names.index("log_top_speed")
        mean, covariance = family.mean.copy(), family.covariance.copy()
        mean[top] = mean[zero] + math.log(known.kv / 60 * cruise.voltage * known.diameter / cruise.airspeed)
        covariance[top] = covariance[:, top] = covariance[zero]
        covariance[top, top] = covariance[zero, zero] + _STATED_KV**2
        family = Family(family.names, mean, covariance)
    return family


def electric_member(
    numbers: Mapping[str, float],
    cruise: Cruise,
    known: Propulsion | None,
    reads: tuple[str, ...] = (),
    folding: bool = False,
) -> ThrustCurve:
    count, voltage, (ct, cp) = known.count if known else 1, cruise.voltage or _NOMINAL_VOLTAGE, curves_of(numbers)
    diameter = math.sqrt(4 * math.exp(numbers["log_disc_share"]) * cruise.area / math.pi / count)
    no_load = math.exp(numbers["log_top_speed"] - numbers["log_zero_thrust"]) * cruise.airspeed / diameter
    usual_cp = math.exp(numbers["log_slope"] + numbers["log_zero_thrust"]) * 0.4
    usual_current = cruise.rho * no_load**3 * diameter**5 * usual_cp / voltage
    drive = ElectricDrive.model_construct(
        diameter=diameter,
        count=count,
        ct=ct,
        cp=cp,
        kv=60 * no_load / voltage,
        resistance=math.exp(numbers["log_droop"]) * voltage / usual_current,
        no_load_current=math.exp(numbers["log_friction"]) * usual_current,
        voltage=voltage,
        throttle_offset=numbers["throttle_offset"],
        throttle_curve=numbers["throttle_curve"],
        folding=folding,
        reads=reads,
    )
    return ThrustCurve.model_construct(electric=drive)
