"""Whether two models can stand for one aircraft clean and iced, and what stands in for a missing iced one."""

import math

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Derivative, Model, ModelLike, as_model, as_model_or_aircraft, on_aircraft
from sysid.aircraft.properties import other_aircraft
from sysid.aircraft.terms import coefficient_of
from sysid.common.problems import InputError
from sysid.filtering.states import FilterState, System, cruise_drag, system_of
from sysid.filtering.steps import Measurement
from sysid.icing.learning import is_typical, typical_model
from sysid.icing.settings import DETECTOR
from sysid.physics.vectors import columns

_ICED_REMEDY = "Fit an iced flight of the same aircraft with --baseline, or leave the iced model out."


def as_models(clean: ModelLike | Aircraft, iced: ModelLike | None) -> tuple[Model, Model | None]:
    """For an aircraft or its file in place of the clean model, the typical one that is corrected in flight."""
    if isinstance(clean := as_model_or_aircraft(clean), Model):
        return clean, None if iced is None else as_model(iced)
    if iced is not None:
        raise InputError("An iced model needs the clean one that it was fitted beside. Give both, or neither.")
    return typical_model(clean), None


def icing_system(clean: Model, iced: Model | None) -> System:
    """Raises `InputError` if ice cannot be found with these models."""
    causes = _lacks("clean", clean) + (_lacks("iced", iced) if iced else [])
    if iced and not causes:
        causes = _unlike(clean.aircraft, iced.aircraft, _ICED_REMEDY) or _too_alike(clean, iced)
    if causes:
        raise InputError.about("The models" if iced else "The model", *causes)
    lift_std = DETECTOR.measured_lift_std if iced else DETECTOR.typical_lift_std
    system = system_of(clean, iced or typical_ice(clean), lift_std)
    system.prior.least_R[[Measurement.gust_y, Measurement.gust_z]] *= DETECTOR.gust_inflation
    if clean.aircraft.air_data.flow_angles == "measured":
        # Vanes show every flaw of the lift curve. A slow offset cannot follow those, and ice would be called on to.
        prior, lift = system.prior, FilterState.CL_offset
        prior.time_constant[lift], prior.update_weight[lift] = DETECTOR.vane_lift_time, 1.0
        prior.least_scale[lift] *= DETECTOR.vane_lift_error
    if is_typical(clean):
        # The zero of α is not known, so the gusts need not average zero, nor the vanes agree.
        system.prior.least_R[columns(Measurement, ("gust_y", "gust_z", "alpha", "beta"))] = math.nan
    return system


def flown_as(model: Model, aircraft: Aircraft) -> Model:
    """The model on this flight's aircraft, with its own propulsion and inertia where that gives none."""
    if is_typical(model):
        return typical_model(aircraft)
    if causes := _unlike(model.aircraft, aircraft, "Leave out --aircraft, or fit a model of that aircraft."):
        raise InputError.about("The model and the aircraft file", *causes)
    return on_aircraft(model, aircraft)


def typical_ice(clean: Model) -> Model:
    """The clean model with more drag and less lift."""
    values = {n: v * DETECTOR.typical_lift if coefficient_of(n) == "CL" else v for n, v in clean.values.items()}
    values["CD_0"] += DETECTOR.typical_drag * max(cruise_drag(clean, clean), DETECTOR.least_drag)
    derivatives = {name: Derivative(value=values[name], std_error=d.std_error) for name, d in clean.derivatives.items()}
    return clean.model_copy(update={"derivatives": derivatives})


def _lacks(state: str, model: Model) -> list[str]:
    if model.values.get("CL_alpha", 0.0) > 0 and "CD_0" in model.values:
        return []
    return [f"the {state} one needs CD_0 and a positive CL_alpha, as ice shows in drag and lift. Fit both axes."]


def _unlike(one: Aircraft, other: Aircraft, remedy: str) -> list[str]:
    unlike = other_aircraft(one, other)
    return [f"they are of different aircraft ({unlike}). {remedy}"] if unlike else []


def _too_alike(clean: Model, iced: Model) -> list[str]:
    before, after = cruise_drag(clean, clean), cruise_drag(iced, clean)
    least = DETECTOR.least_change * max(before, DETECTOR.least_drag)
    drags = f"CD at cruise {before:.4f} clean, {after:.4f} iced"
    if after < before - least:
        return [f"the iced one has less drag than the clean one ({drags}). Are --clean and --iced swapped?"]
    if after < before + least:
        remedy = "Fit a flight with more ice, or leave the iced model out."
        return [f"they hardly differ ({drags}), so errors in thrust or airspeed would read as heavy ice. {remedy}"]
    return []
