"""The probe file: a heated pitot's sections, its thermocouples, and the air around it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sysid.common.documents import NonNegative, Number, Positive, Schema, checked, read_typed_toml
from sysid.common.files import PathLike
from sysid.common.wording import listed

FORMAT_VERSION = 1
SENSOR_LIMIT, SECTION_LIMIT = 500, 100
# Nu = 0.029 Re^0.8 Pr^0.43 over the probe's length: eq. 8 of Diniz and Pacheco (ENC-2020-0124).
REYNOLDS_POWER = 0.8
_NUSSELT_FACTOR, _PRANDTL_POWER = 0.029, 0.43


class Air(Schema):
    """W/mK, m²/s, and the Prandtl number. The bounds catch other units."""

    conductivity: Annotated[Number, Field(gt=1e-3, lt=1)]
    kinematic_viscosity: Annotated[Number, Field(gt=1e-7, lt=1e-2)]
    prandtl: Annotated[Number, Field(gt=0.1, lt=10)]


class Section(Schema):
    """m, m² of metal, m, W/mK, J/m³K and W/m³. The bounds catch millimetres, and a capacity by the kilogram."""

    length: Annotated[Number, Field(gt=1e-6, lt=2)]
    area: Annotated[Number, Field(gt=1e-9, lt=0.1)]
    perimeter: Annotated[Number, Field(gt=1e-5, lt=2)]
    conductivity: Annotated[Number, Field(gt=0.01, lt=1e5)]
    heat_capacity: Annotated[Number, Field(gt=1e4, lt=1e8)]
    heating: Annotated[NonNegative, Field(lt=1e11)] = 0.0


class Tip(Schema):
    """The clean tip's W/m²K at an airspeed, and the share of it below which the tip counts as iced."""

    clean_h: Positive
    at_airspeed: Positive
    alarm_ratio: Annotated[Number, Field(gt=0, lt=1)]


class Probe(Schema):
    """`sensors` are metres from the tip, in the order of the columns `T_1`...; `noise` is their scatter in K."""

    sensors: Annotated[tuple[Number, ...], Field(min_length=1, max_length=SENSOR_LIMIT)]
    noise: Annotated[Number, Field(ge=1e-3, lt=100)]
    air: Air
    section: Annotated[tuple[Section, ...], Field(min_length=1, max_length=SECTION_LIMIT)]
    tip: Tip

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        causes = []
        if outside := [(n, x) for n, x in enumerate(self.sensors, 1) if not 0 <= x <= self.length * (1 + 1e-9)]:
            which = listed(f"T_{number} at {place:g} m" for number, place in outside)
            causes.append(
                f"'sensors' lie outside the probe, which is {self.length:g} m long: {which}. "
                "Give metres from the tip, and check each section's length."
            )
        if not any(section.heating for section in self.section):
            causes.append("no section has any 'heating', and a cold probe tells nothing. Give it in W/m3.")
        if causes:
            raise ValueError(" Also, ".join(causes))
        return self

    @property
    def length(self) -> float:
        return sum(section.length for section in self.section)

    @property
    def reference_h(self) -> float:
        """`h_mid` at the tip's `at_airspeed`."""
        reynolds = self.tip.at_airspeed * self.length / self.air.kinematic_viscosity
        nusselt = _NUSSELT_FACTOR * reynolds**REYNOLDS_POWER * self.air.prandtl**_PRANDTL_POWER
        return float(nusselt * self.air.conductivity / self.length)


def load_probe(path: PathLike) -> Probe:
    """Read a probe file.

    Parameters
    ----------
    path
        A TOML file that describes a heated pitot.

    Returns
    -------
    Probe
        Its keys as attributes.

    Raises
    ------
    InputError
        Naming every key at fault.

    Examples
    --------
    >>> probe = sysid.load_probe("logs/thermal/probe.toml")
    >>> len(probe.section) > 1
    True
    """
    return checked(Probe, read_typed_toml(path, FORMAT_VERSION), path)
