"""A fitted model."""

import math

from sysid.aircraft.model import Derivative, Model
from sysid.aircraft.servo import EFFECTS, PLACES, Servo
from sysid.aircraft.statistics import statistics_of
from sysid.aircraft.terms import AXES, FACTORS, coefficient_of, term_of
from sysid.common.wording import Listing, figure, with_error
from sysid.physics.performance import Performance

_MOSTLY_PRIOR = 0.25


def derivative_listings(model: Model) -> list[Listing]:
    """For each axis, a row for each term and a column for each coefficient."""
    listings = []
    for coefficients in AXES.values():
        terms = dict.fromkeys(term_of(name) for name in FACTORS if coefficient_of(name) in coefficients)
        rows = [[term, *(_cell(model.derivatives.get(f"{c}_{term}")) for c in coefficients)] for term in terms]
        if rows := [row for row in rows if any(row[1:])]:
            listings.append(Listing(["term", *coefficients], rows, numeric=(1, 2, 3)))
    return listings


def fit_summary(model: Model) -> list[str]:
    """A few lines on what a fitted model rests on."""
    entries, statistics = model.derivatives.values(), statistics_of(model)
    legend = ["Per radian, +- one standard error."]
    legend += ["* leans on its prior."] * any((entry.prior_weight or 0) > _MOSTLY_PRIOR for entry in entries)
    legend += ["= shared with the baseline."] * any(entry.shared for entry in entries)
    legend += ["! fixed."] * any(entry.fixed for entry in entries)
    lines = [" ".join(legend)]
    if statistics.added:
        lines.append(f"Added, since they predict manoeuvres left out: {', '.join(statistics.added)}.")
    lines += _servo_lines(model.servo)
    if model.conditions:
        slow, _, fast = model.conditions.airspeed
        used = [window for window in statistics.windows if window.used]
        seconds = sum(window.end - window.start for window in used)
        lines.append(
            f"Data: {len(used)} windows, {seconds:.0f} s in all, at {slow:.1f} to {fast:.1f} m/s; "
            f"airspeed known to {100 * model.conditions.airspeed_error:.1f} %."
        )
    if held_out := statistics.cross_validation:
        figures = ", ".join(f"{output} {figure(found['r2'], 2)}" for output, found in held_out.items())
        lines.append(f"R2 of each window predicted from the others: {figures}.")
    if regressions := statistics.regressions:
        figures = ", ".join(f"{name} {figure(found['r2'], 2)}" for name, found in regressions.items())
        lines.append(f"R2 of the regressions: {figures}.")
    return lines


def slope_listing(model: Model, cruise: Performance) -> Listing | None:
    """The slopes that a curved term changes; None if the model is linear."""
    curved = {
        (coefficient_of(name), variable)
        for name in model.derivatives
        if len(FACTORS[name]) > 1
        for variable in FACTORS[name]
    }
    rows = [
        [name, with_error(*slope), with_error(model.values[name], model.derivatives[name].std_error)]
        for name, slope in cruise.slopes.items()
        if (coefficient_of(name), term_of(name)) in curved and abs(slope[0] - model.values[name]) > 0.1 * slope[1]
    ]
    title = "Where a coefficient is curved, compare books with its slope at cruise."
    return Listing(["derivative", "slope at cruise", "term of the polynomial"], rows, title, (1, 2)) if rows else None


def performance_summary(cruise: Performance) -> list[str]:
    drag, glide, lines = cruise.drag_coefficient, cruise.best_glide, []
    if drag > 0:
        ratio = with_error(cruise.lift_to_drag, cruise.lift_to_drag * cruise.drag_std_error / drag)
        speeds = [point.airspeed for point in cruise.curve] or [glide.airspeed]
        beyond = " or less" if glide.airspeed <= min(speeds) else " or more" if glide.airspeed >= max(speeds) else ""
        lines += [
            f"Cruise at {cruise.airspeed:.1f} m/s: CL {cruise.lift_coefficient:.2f}, "
            f"CD {with_error(drag, cruise.drag_std_error)}, L/D {ratio}.",
            f"Best glide: L/D {glide.lift_to_drag:.1f} at {glide.airspeed:.1f} m/s{beyond}.",
        ]
    if math.isfinite(cruise.static_margin):
        lines.append(f"Static margin: {100 * cruise.static_margin:.1f} % of the chord.")
    if drag > 0 and (powered := [point for point in cruise.curve if point.power is not None][::2]):
        figures = ", ".join(f"{point.power:.0f} W at {point.airspeed:.0f}" for point in powered)
        lines.append(f"Power that the motors draw in level flight: {figures} m/s.")
    return lines


def _servo_lines(servo: Servo) -> list[str]:
    known: dict[str | None, list[str]] = {}
    for name, value in servo.values.items() if any(servo.values.values()) else ():
        control, effect = PLACES[name]
        text = f"{effect.replace('_', ' ')} {with_error(value, servo.errors[name] or None)} {EFFECTS[effect].unit}"
        known.setdefault(control, []).append(text.strip())
    titles = {None: "Servos", "throttle": "Motor"}
    return [f"{titles.get(part) or f'The {part} alone'}: {', '.join(texts)}." for part, texts in known.items()]


def _cell(entry: Derivative | None) -> str:
    if entry is None:
        return ""
    mark = "!" if entry.fixed else "=" if entry.shared else "*" if (entry.prior_weight or 0) > _MOSTLY_PRIOR else " "
    return f"{with_error(entry.value, entry.std_error)} {mark}"
