"""What the pilot should know before flying a plan."""

from collections.abc import Sequence

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.properties import ASSUMED_TRAVEL_DEG, calibrations, inertia_of
from sysid.aircraft.servo import Servo
from sysid.aircraft.slips import inertia_slips
from sysid.common.problems import InputError, Notice
from sysid.design.envelope import breaches, predict_plan
from sysid.design.plan import Plan
from sysid.design.servo_limits import lost_in_backlash, rate_headroom
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.modes import mode_name

# The warnings that turn a report's verdict.
GRAVE = {"unstable", "iced-untrimmable", "iced-breaks-limits"}
# Many sound aircraft have a spiral or phugoid that grows, but no faster than this, in seconds to double.
_GENTLE_DOUBLING = 4.0


def is_iced(model: Model) -> bool:
    """Fitted on a clean baseline."""
    return any(derivative.shared for derivative in model.derivatives.values())


def model_cautions(model: Model, linear: LinearModel) -> list[Notice]:
    found = [*instabilities(linear, "iced model" if is_iced(model) else "model"), *linear.trim.warnings]
    controls = model.aircraft.controls
    if model.method == "handbook":
        message = (
            "There is no fitted model, so this plan rests on what aircraft of this size are typically like. Its modes "
            "may be off by a factor of two, and its amplitudes are small. Check the airspeed against your own cruise "
            "speed; fly it, fit the log, and plan again."
        )
        found.append(Notice("first-flight", message))
    if linear.trim.axes == "longitudinal":
        message = "The model has no lateral terms, so only the elevator is planned, and bank is not predicted."
        found.append(Notice("longitudinal-only", message))
    if inertia_of(model.aircraft).assumed:
        message = "The aircraft's inertia is a typical one. If the model was not fitted with it, the modes are rough."
        found.append(Notice("inertia-assumed", message))
    found += inertia_slips(model.aircraft)
    if not controls.travel_deg and not calibrations(controls):
        message = (
            f"The surfaces are taken to travel {ASSUMED_TRAVEL_DEG:g} deg. If they go further, so does every input "
            "of the player. Measure it, and set [controls] travel_deg."
        )
        found.append(Notice("travel-assumed", message))
    return found


def instabilities(linear: LinearModel, subject: str) -> list[Notice]:
    found = []
    for name, mode in linear.modes.items():
        if not mode.stable:
            doubling = mode.doubling_time
            fact = (
                f"The {subject} is unstable at {linear.trim.airspeed:g} m/s: its {mode_name(name)} mode doubles in "
                f"{doubling:.3g} s."
            )
            if name in ("spiral", "phugoid") and doubling > _GENTLE_DOUBLING:
                found.append(Notice("slow-divergence", f"{fact} That is common, and the amplitudes allow for it."))
            else:
                remedy = "The player holds the surfaces still, so find the cause (centre of gravity, ice, a poor fit)"
                found.append(Notice("unstable", f"{fact} {remedy} before you fly."))
    return found


def iced_cautions(plan: Plan, iced: Model) -> list[Notice]:
    """How a plan made for the clean aircraft would go with ice on it."""
    found: list[Notice] = []
    untrimmable = []
    for speed in plan.airspeeds:
        try:
            found += instabilities(linearise(iced, speed, rho=density_of(iced)), "iced model")
        except InputError as error:
            untrimmable.append(Notice("iced-untrimmable", f"With ice: {error}"))
    found = [notice for notice in found if notice.code in GRAVE] + untrimmable
    if not untrimmable and (broken := breaches(predict_plan(plan, iced))):
        message = f"With ice, {len(broken)} of the runs would break a limit. For an iced flight, plan from that model."
        found.append(Notice("iced-breaks-limits", message))
    return found


def servo_cautions(plan: Plan, servo: Servo) -> list[Notice]:
    """The runs of a given plan that the surfaces would not follow."""
    runs = plan.distinct_runs()
    faults = {
        "rate-limited": (
            [run.name for run in runs if rate_headroom(run, servo) < 1 - 1e-9],
            "The servos' rate limit would distort these inputs: {}. Make them smaller or slower.",
        ),
        "within-backlash": (
            [run.name for run in runs if lost_in_backlash(run, servo)],
            "The backlash would take over half of these inputs: {}. Make them larger, or tighten the linkage.",
        ),
    }
    return [
        Notice(code, message.format(", ".join(dict.fromkeys(names))))
        for code, (names, message) in faults.items()
        if names
    ]


def doubtful_stability(share: float) -> list[Notice]:
    message = (
        f"Within the model's error bars, {share:.0%} of aircraft would run away with the surfaces frozen, at any "
        "amplitude. Fly the doublets first and high, and fit them before the longer inputs."
    )
    return [Notice("may-be-unstable", message)] if share > 0.05 else []


def left_out(names: Sequence[str]) -> list[Notice]:
    message = (
        f"No useful amplitude keeps the limits, given the servos and the model's uncertainty, in: {', '.join(names)}."
    )
    return [Notice("left-out", message)] if names else []
