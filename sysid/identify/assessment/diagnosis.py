"""What is wrong with a fit, in plain words, and what to do about it."""

from collections.abc import Iterator, Mapping, Sequence

from sysid.aircraft.handbook import typical_derivatives
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.terms import CONTROL_POWER, KEY_WITH_RUDDER, SIGNS, SURFACE_OF, axis_of, coefficient_of, term_of
from sysid.common.problems import Notice
from sysid.common.wording import listed
from sysid.identify.assessment.prediction import WindowPrediction, agreement
from sysid.identify.assumptions import SETTINGS as ASSUMED
from sysid.identify.assumptions import density_error, xz_is_assumed
from sysid.identify.drag.polar import DriveFit
from sysid.identify.estimate import Estimate, Task
from sysid.identify.output_error.problem import OutputErrorFit

# A key derivative is weak beyond this relative standard error, or this share from its prior.
_WEAK_ERROR, _WEAK_PRIOR = 0.2, 0.15
_RATE_OF = {"elevator": "q", "aileron": "p", "rudder": "r"}
# Even strong gusts leave more than this of a test input's own rate to be explained.
_POOR_R2 = 0.6
_LIFT_SLOPES = (0.45, 1.8)
_REMEDY_OF_SURFACE = {
    "elevator": "elevator doublets and 3-2-1-1s",
    "aileron": "aileron doublets and 1-2-1s",
    "rudder": "rudder doublets",
}


TEXTBOOK = Notice(
    "textbook-regression",
    "This is ordinary least squares, with the logged controls taken for deflections. Gusts, servos and noise in the "
    "regressors make its derivatives too small, and coloured residuals its standard errors. Use it to compare with "
    "other tools, and the default method for a model.",
)


def assumptions(task: Task, estimate: Estimate, drive: DriveFit, names: Sequence[str]) -> Iterator[Notice]:
    """What had to be assumed, and which results depend on it."""
    inertia, counted = inertia_of(task.aircraft), "The standard errors include that" if estimate.assumed else ""
    counted = counted or "The standard errors leave that out"
    if inertia.assumed:
        yield Notice(
            "inertia-assumed",
            f"The inertia was assumed from typical radii of gyration (xx {inertia.xx:.3g}, yy {inertia.yy:.3g}, zz "
            f"{inertia.zz:.3g} kg m2, and no xz). The moments' derivatives scale with it, by about "
            f"{100 * ASSUMED.inertia:.0f} %, and a true xz moves part of Cl into Cn, so Cn_p and Cn_da may even have "
            f"the wrong sign. {counted}; the modes and predictions are not affected. Measure it and add [inertia].",
        )
    elif xz_is_assumed(task) and any(axis_of(name) == "lateral" for name in names):
        yield Notice(
            "xz-assumed",
            f"[inertia] has no xz, so it was taken as zero. A true xz moves part of Cl into Cn, most of all in Cn_p "
            f"and Cn_da. {counted}. Add xz, as 0 if it is known to be.",
        )
    if unknown := [log.flight.name for log in task.logs if density_error(log) >= ASSUMED.sea_level]:
        yield Notice(
            "density-assumed",
            f"There is no density, pressure or height in {listed(unknown)}, so the air is taken to be that of sea "
            f"level. Every derivative goes inversely with the density, which falls by {100 * ASSUMED.sea_level:.0f} % "
            f"in 1000 m. {counted}. Add a rho or height column, or air_density in the aircraft file.",
        )
    if task.aircraft.propulsion and (fault := task.aircraft.propulsion.fault):
        yield Notice("propeller-ignored", f"The propeller's curves were left out. {fault}")
    yield from drive.warnings
    if drive.flown_drag < 0 and "CD_0" in names:
        yield Notice(
            "implausible-size",
            "The flights ask for a negative drag, which no aircraft has, so do not rely on the CD derivatives. "
            "Check [propulsion] or the thrust column, and the sign of ax.",
        )
    if task.aircraft.propulsion is None and not all(log.has_thrust for log in task.logs) and "CD_0" in names:
        yield Notice("no-thrust-model", _thrust_origin(drive))
    if blind := [log.flight.name for log in task.logs if not log.has_pitot]:
        yield Notice(
            "no-pitot",
            f"There is no airspeed sensor in {listed(blind)}, so airspeed comes from the ground velocity and a wind "
            f"estimated in the turns. Its uncertainty of {100 * task.airspeed_error():.1f} % counts about twice in "
            "every derivative, and is in the standard errors. Fly full circles in calm air, or fit a pitot.",
        )


def _thrust_origin(drive: DriveFit) -> str:
    if drive.kind == "given":
        return (
            "The thrust was taken from the baseline, and its error with it. The change in drag does not depend on it."
        )
    depends = "The CD derivatives depend on it, which is in their standard errors; the others hardly do."
    if drive.kind == "curve":
        return (
            f"There is no thrust model, so a thrust curve was fitted along with the drag. {depends} Add [propulsion], "
            "or fly climbs and idle glides at several speeds."
        )
    remedy = "" if drive.reads or drive.gauges or drive.warnings else " Log the battery's volts and amperes too."
    return (
        f"Nothing is known of the propeller, so it was fitted along with the drag, as one of a family of real ones. "
        f"{depends} Add [propulsion] with its diameter, and its table if there is one.{remedy}"
    )


def misfit(fit: OutputErrorFit, predictions: Sequence[WindowPrediction]) -> Iterator[Notice]:
    """Test inputs that the model cannot follow, and a second minimum."""
    poor = set(fit.solution.misfitting)
    for surface, output in _RATE_OF.items():
        found = agreement([one for one in predictions if surface in one.window.surfaces], [output])
        poor |= {surface} if found and not found[output].r2 > _POOR_R2 else set()
    if poor:
        yield Notice(
            "model-misfit",
            f"The model does not follow the test inputs on the {listed([s for s in _RATE_OF if s in poor])}. They were "
            "used all the same, so the derivatives are only the nearest that this form of model has. Look at those "
            "windows in the report for a stall, strong gusts or a loose linkage, and fly smaller inputs in calmer air.",
        )
    if fit.rival:
        lags = [estimate.values["lag"] for estimate in (fit.estimate, fit.rival)]
        yield Notice(
            "two-minima",
            f"A servo lag of {lags[0]:.3f} s and one of {lags[1]:.3f} s fit alike, with other damping and control "
            "power: the servo and the aircraft's quick mode can trade places. The standard errors span both. Fly "
            "inputs at two speeds far apart, since only the aircraft's mode changes with speed, or measure the lag "
            "and use --fix.",
        )


def findings(task: Task, estimate: Estimate, names: Sequence[str]) -> Iterator[Notice]:
    """Warnings about the derivatives `names`, but for those that the user fixed."""
    value, error, table = estimate.values, estimate.errors, estimate.parameters
    prior_weight = table.named(estimate.prior_weight)
    moved = [surface for surface, power in CONTROL_POWER.items() if power in names]
    untested = [surface for surface in moved if not any(surface in window.surfaces for window in task.windows)]
    weak = [
        name
        for name in KEY_WITH_RUDDER
        if name in names
        and name not in estimate.shared
        and table[name].free
        and (error[name] > _WEAK_ERROR * abs(value[name]) or prior_weight[name] > _WEAK_PRIOR)
    ]
    if untested or weak:
        yield _weak_excitation(untested, weak, moved)

    usual_slope = typical_derivatives(task.aircraft)["CL_alpha"][0]
    if "CL_alpha" in names and not _LIFT_SLOPES[0] < value["CL_alpha"] / usual_slope < _LIFT_SLOPES[1]:
        yield Notice(
            "implausible-size",
            f"CL_alpha is {value['CL_alpha']:.3g}, and a wing of this shape has about {usual_slope:.2g}. "
            "Check the mass, span and area in the aircraft file, and the airspeed.",
        )
    for name in names:
        if name in SIGNS and table[name].free:
            bounded = min(value[name] - table[name].lower, table[name].upper - value[name]) < 1e-9
            if bounded or value[name] * SIGNS[name] < 0:
                yield _implausible(name, value[name], error[name], bounded)


def set_aside(task: Task, reasons: Mapping[int, str]) -> Notice:
    """`reasons` is keyed by the index of each window that was not used."""
    named = []
    for index, reason in sorted(reasons.items()):
        window = task.windows[index]
        named.append(f"the {window.label} at {window.t[0]:.1f} s in {task.logs[window.log].flight.name} ({reason})")
    remedy = "Look there for a stall, a bump or a change of mode, and fly it again."
    return Notice("set-aside", f"Set aside: {listed(named)}. {remedy}")


def collinearity(pairs: Sequence[tuple[str, str, float]], estimate: Estimate) -> Iterator[Notice]:
    """Roll rate follows the aileron in any flight, so only pairs of controls, or doubtful pairs, are named."""
    relative = {name: error / max(abs(estimate.values[name]), 1e-12) for name, error in estimate.errors.items()}
    found = {}
    for first, second, correlation in pairs:
        terms = term_of(first), term_of(second)
        doubtful = all(name in SIGNS and relative[name] > _WEAK_ERROR for name in (first, second))
        if doubtful or all(term in SURFACE_OF for term in terms):
            found[terms] = (
                " and ".join(SURFACE_OF.get(term, term) for term in terms) + f" (correlation {correlation:.2f})"
            )
    if found:
        yield Notice(
            "collinear",
            f"These move together, so their effects are hard to tell apart: {'; '.join(found.values())}. Fly inputs on "
            "one surface at a time, in MANUAL, with rudder mixing (KFF_RDDRMIX) off.",
        )


def _weak_excitation(untested: list[str], weak: list[str], moved: list[str]) -> Notice:
    needed = set(untested)
    for name in weak:
        yawing = coefficient_of(name) in ("CY", "Cn") and "rudder" in moved
        needed.add("elevator" if axis_of(name) == "longitudinal" else "rudder" if yawing else "aileron")
    sentences = []
    if untested:
        sentences.append(f"No test input on the {listed(untested)} was found, so ordinary flight had to serve.")
    if weak:
        sentences.append(f"The data say little about {listed(weak)}; see their standard errors and priors.")
    flights = listed([remedy for surface, remedy in _REMEDY_OF_SURFACE.items() if surface in needed])
    sentences.append(f"Fly {flights}, in MANUAL and calm air; 'sysid design-inputs' plans them.")
    return Notice("weak-excitation", " ".join(sentences))


def _implausible(name: str, value: float, error: float, bounded: bool) -> Notice:
    surface = next((surface for surface, power in CONTROL_POWER.items() if power == name), None)
    if bounded:
        message = (
            f"{name} is held at its physical bound of {value:.3g}: the data would take it further. Check the mass, "
            "inertia and units in the aircraft file, and fly larger test inputs."
        )
    elif abs(value) < 2 * error:
        message = f"{name} is {value:.3g}, which is the wrong sign, but within its error of zero. Fly more test inputs."
    elif surface:
        message = (
            f"{name} is {value:.3g}: the {surface} seems reversed. Positive elevator pitches down, positive aileron "
            "rolls right and positive rudder yaws left. Check the column's sign, SERVOn_REVERSED or deg_per_us."
        )
    else:
        message = (
            f"{name} is {value:.3g}, so the aircraft would be statically unstable. If it flies well in MANUAL, check "
            "the signs of the signals and the IMU's position; if not, check the centre of gravity before flying."
        )
    return Notice("implausible-sign", message)
