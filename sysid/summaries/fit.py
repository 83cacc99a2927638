"""A fitted model."""

from sysid.aircraft.model import Derivative, Model
from sysid.aircraft.servo import SERVO_PARAMETERS
from sysid.aircraft.statistics import statistics_of
from sysid.aircraft.terms import AXES, FACTORS, coefficient_of, term_of
from sysid.common.wording import Listing, figure, with_error

_MOSTLY_PRIOR = 0.25


def derivative_listings(model: Model) -> list[Listing]:
    """For each axis, a row for each term and a column for each coefficient."""
    listings = []
    for coefficients in AXES.values():
        terms = [term_of(name) for name in FACTORS if coefficient_of(name) == coefficients[0]]
        rows = [[term, *(_cell(model.derivatives.get(f"{c}_{term}")) for c in coefficients)] for term in terms]
        if rows := [row for row in rows if any(row[1:])]:
            listings.append(Listing(["term", *coefficients], rows, numeric=(1, 2, 3)))
    return listings


def fit_summary(model: Model) -> list[str]:
    """A few lines on what a fitted model rests on."""
    entries, statistics, servo = model.derivatives.values(), statistics_of(model), model.servo
    legend = ["Per radian, +- one standard error."]
    legend += ["* leans on its prior."] * any((entry.prior_weight or 0) > _MOSTLY_PRIOR for entry in entries)
    legend += ["= shared with the baseline."] * any(entry.shared for entry in entries)
    legend += ["! fixed."] * any(entry.fixed for entry in entries)
    lines = [" ".join(legend)]
    if any(servo.values.values()):
        known = (
            f"{name} {with_error(value, servo.errors[name] or None)} {SERVO_PARAMETERS[name].unit}"
            for name, value in servo.values.items()
        )
        lines.append(f"Servos: {', '.join(known)}.")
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


def _cell(entry: Derivative | None) -> str:
    if entry is None:
        return ""
    mark = "!" if entry.fixed else "=" if entry.shared else "*" if (entry.prior_weight or 0) > _MOSTLY_PRIOR else " "
    return f"{with_error(entry.value, entry.std_error)} {mark}"
