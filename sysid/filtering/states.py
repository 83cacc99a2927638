"""What the aircraft filter estimates, and its prior for each state."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.properties import lift_at_speed, speed_at_lift
from sysid.aircraft.terms import FACTORS, coefficient_of
from sysid.common.arrays import Array
from sysid.common.structs import Struct, struct
from sysid.filtering.force_error import TERMS, fitted_covariance
from sysid.filtering.settings import FILTER, Prior
from sysid.filtering.steps import Measurement
from sysid.physics.plant import Plant, build_plant, change_by_ice
from sysid.physics.vectors import Output, columns

# A gust may keep its direction through a turn or turn with the aircraft, so there is one north, east and ahead.
# `ice_CL` and `ice_Cm` are how far this ice differs from the model's, and `propeller_loss` how far the thrust that ice
# takes from a propeller differs from the usual. `force_residue` is what the terms of the force's error leave. `charge`
# and `discharge` are a battery that is not logged. All these, the scatters and the offsets are in standard deviations.
# `pitot_error` is a share of the usual airspeed.
FilterState = IntEnum(
    "FilterState",
    """gust_n gust_e gust_x CD_scatter Cm_scatter wind_n wind_e wind_d CL_offset CD_offset Cm_offset CY_offset
    pitot_scale thrust_error ax_bias ice_CL ice_Cm force_residue propeller_loss charge discharge severity severity_rate
    pitot_error pitot_error_rate""",
    start=0,
)
# A filter may hold the first `AIR_STATES` alone. Those after the `NONLINEAR_STATES` have a known Jacobian, and the
# terms of the force's error follow the `NAMED_STATES`.
AIR_STATES, NONLINEAR_STATES, NAMED_STATES = FilterState.ax_bias + 1, FilterState.severity + 1, len(FilterState)
FILTER_STATES = NAMED_STATES + TERMS


class System(NamedTuple):
    """A model as the compiled filters take it.

    For each state, `prior` has the fields of `Prior`, and `least_scale`, the least standard deviation of the
    coefficient's error that the state stands for. For each derivative it has the `coefficient` that it adds to, its
    `clean` value, and its change by `ice` at severity 1. `ice_lift_std` is the share by which ice may differ in lift.
    `least_R` bounds the estimated noise, and is NaN for a measurement that the model cannot predict.
    `airspeed`, `density` and `drag` are the usual ones, and `yaw_scatter` the fit's error in Cn. `term_covariance`
    is that of the force's error, whose `usual_terms` are those of the flight that it was learnt on. The lift rises
    between the two `alphas`.
    """

    plant: Plant
    prior: Struct


def usual_airspeed(model: Model) -> float:
    """The speed at which the model was fitted, else that of a usual cruise lift."""
    if model.conditions:
        return model.conditions.airspeed[1]
    return speed_at_lift(model.aircraft, FILTER.cruise_lift, density_of(model))


def cruise_drag(model: Model, like: Model) -> float:
    """The drag coefficient of `model` at the α at which `like` cruises."""
    values, lift = model.values, lift_at_speed(like.aircraft, usual_airspeed(like), density_of(like))
    alpha = (lift - like.values.get("CL_0", 0.0)) / like.values["CL_alpha"]
    return float(_in_alpha(values, "CD")(alpha))


def _in_alpha(values: Mapping[str, float], coefficient: str) -> np.polynomial.Polynomial:
    terms = ("0", "alpha", "alpha2", "alpha3")
    return np.polynomial.Polynomial([values.get(f"{coefficient}_{term}", 0.0) for term in terms])


def _rising_lift(values: Mapping[str, float]) -> Array:
    """The α of the least and of the most lift, between which a lift belongs to only one α."""
    lift, alphas = _in_alpha(values, "CL"), np.linspace(*FILTER.stall_alphas)
    return np.array([-alphas[np.argmin(lift(-alphas))], alphas[np.argmax(lift(alphas))]])


def system_of(clean: Model, iced: Model, ice_lift_std: float = 0.0) -> System:
    """With `iced` the same as `clean`, the severity does nothing."""
    ice, airspeed = change_by_ice(clean, iced), usual_airspeed(clean)
    values = dict.fromkeys(ice, 0.0) | clean.values
    # Without a side force, as in a longitudinal model, nothing would tell the sideslip.
    if not all(model.values.get("CY_beta", 0.0) < FILTER.least_side_force for model in (clean, iced)):
        values["CY_beta"], ice["CY_beta"] = FILTER.typical_side_force, 0.0
    stiffness = max(abs(values.get("Cm_alpha", 0.0)), FILTER.least_stiffness)
    drag = max(cruise_drag(clean, clean), FILTER.least_drag)
    least_scale = _least_scales(clean, drag, stiffness, values["CY_beta"])
    names, padding = list(values), (0, len(FACTORS) - len(values))
    prior = struct(
        coefficient=np.pad(columns(Output, map(coefficient_of, names)), padding),
        clean=np.pad([values[name] for name in names], padding),
        ice=np.pad([ice[name] for name in names], padding),
        clean_covariance=np.pad(clean.covariance_of(names), padding),
        iced_covariance=np.pad(iced.covariance_of(names), padding),
        **_priors(clean, airspeed),
        **{name: values[name] for name in ("CL_alpha", "CY_beta")},
        **{f"ice_{name}": ice[name] for name in ("CL_alpha", "CY_beta")},
        least_scale=least_scale,
        term_covariance=fitted_covariance(clean, airspeed, FILTER.point_error * least_scale[FilterState.CD_offset]),
        least_R=_least_noise(clean, airspeed) ** 2,
        alphas=_rising_lift(values),
        ice_lift_std=ice_lift_std,
        static_margin=stiffness / values["CL_alpha"],
        airspeed=airspeed,
        density=density_of(clean),
        drag=drag,
        usual_terms=np.zeros(TERMS),
        yaw_scatter=clean.conditions.coefficient_scatter.get("Cn", 0.0) if clean.conditions else 0.0,
    )
    return System(build_plant(clean.aircraft, values, clean.thrust), prior)


def _priors(model: Model, airspeed: float) -> dict[str, Array]:
    """Each field of `Prior`, for all states."""
    priors = FILTER._asdict()
    priors |= dict.fromkeys(("gust_n", "gust_e", "gust_x"), Prior(time_constant=FILTER.gust_length / airspeed))
    priors |= dict.fromkeys(("wind_n", "wind_e"), FILTER.wind._replace(std=FILTER.wind.std * airspeed))
    priors |= dict.fromkeys(("CD_scatter", "Cm_scatter"), FILTER.scatter)
    priors |= dict.fromkeys(("ice_CL", "ice_Cm"), FILTER.ice_error)
    priors |= dict.fromkeys(("pitot_error", "pitot_error_rate"), Prior(0.0))
    if model.conditions and model.conditions.pitot_scale:
        std = math.hypot(FILTER.known_scale_std, model.conditions.airspeed_error)
        priors["pitot_scale"] = FILTER.pitot_scale._replace(mean=model.conditions.pitot_scale, std=std)
    rows = [*(priors[state.name] for state in FilterState), *[FILTER.force_term] * TERMS]
    return dict(zip(Prior._fields, np.transpose(rows), strict=True))


def _least_scales(model: Model, drag: float, stiffness: float, side_force: float) -> Array:
    fitted = model.conditions.coefficient_scatter if model.conditions else {}
    least = np.zeros(FILTER_STATES)
    least[FilterState.CL_offset] = FILTER.force_offset * model.values["CL_alpha"]
    least[FilterState.CD_offset] = math.hypot(FILTER.drag_offset * drag, FILTER.lasting * fitted.get("CD", 0.0))
    least[FilterState.Cm_offset] = FILTER.moment_offset * stiffness
    least[FilterState.CY_offset] = FILTER.force_offset * abs(side_force)
    least[FilterState.CD_scatter] = max(FILTER.drag_scatter * drag, fitted.get("CD", 0.0))
    least[FilterState.Cm_scatter] = max(FILTER.moment_scatter * stiffness, fitted.get("Cm", 0.0))
    return least


def _least_noise(model: Model, airspeed: float) -> Array:
    least = {"ax": FILTER.ax_noise, "ax_excess": FILTER.ax_excess_noise, "pitot": FILTER.pitot_noise * airspeed}
    least["q_dot"] = FILTER.q_dot_noise if model.values.get("Cm_alpha") and model.values.get("Cm_de") else math.nan
    least["alpha"] = least["beta"] = FILTER.vane_noise
    least["gust_y"] = least["gust_z"] = FILTER.gust_noise
    return np.array([least[measurement.name] for measurement in Measurement])
