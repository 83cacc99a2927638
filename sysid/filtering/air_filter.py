"""An extended Kalman filter for the air around an aircraft and the errors of its model.

The autopilot already knows attitude, rates and ground velocity, so they are inputs. So are the normal and side forces:
they give α and β, whatever the gusts do. The filter asks which wind, ice and slow errors then make `motion` give the
axial force, the pitching moment and the air data that were measured. Nothing is integrated, so a poor model cannot make
it diverge.

Arrays in a `Struct` are passed on as `[:]`, so that the callee is compiled once for all their shapes.
"""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.signals import RATES, SURFACES
from sysid.common.structs import Struct, struct
from sysid.filtering.force_error import TERMS, set_terms
from sysid.filtering.kalman import update
from sysid.filtering.settings import FILTER
from sysid.filtering.states import FILTER_STATES, NAMED_STATES, NONLINEAR_STATES, FilterState, System
from sysid.filtering.steps import KINEMATIC, MEASUREMENTS, Measurement, Step
from sysid.physics.aerodynamics import regressor
from sysid.physics.plant import mass_of, motion
from sysid.physics.vectors import INPUTS, OUTPUTS, STATES, Input, Output, State, columns

_NUDGE, _NEWTON_TOLERANCE, _NEWTON_ITERATIONS = 1e-4, 1e-7, 12
_IS_RATE, _IS_SURFACE = np.isin(list(State.__members__), RATES), np.isin(list(Input.__members__), SURFACES)
_IS_GUST = np.isin(range(FILTER_STATES), columns(FilterState, ("gust_n", "gust_e", "gust_x")))
# The state that offsets each coefficient, and that coefficient as an input and as an output.
_OFFSET_OF = tuple((int(FilterState[f"{c}_offset"]), int(Input[c]), int(Output[c])) for c in ("CL", "CD", "Cm", "CY"))
# Zero for a measurement whose noise is not estimated.
_INFLATION = np.zeros(MEASUREMENTS)
_INFLATION[[Measurement.pitot, Measurement.alpha, Measurement.beta]] = FILTER.air_data_inflation
_INFLATION[[Measurement.q_dot, Measurement.ax]] = FILTER.q_dot_inflation, FILTER.ax_inflation


def new_averages() -> Struct:
    """What a filter keeps beside its estimate: its averaged state, the noise, and the seconds of data it has used."""
    return struct(
        mean_x=np.zeros(FILTER_STATES),
        R=np.zeros(MEASUREMENTS),
        conditions=np.zeros((2, 3)),
        **dict.fromkeys(("gust_intensity", "last_gust", "age"), 0.0),
    )


def new_workspace() -> Struct:
    """What one step leaves behind. `scale` turns a state in standard deviations into a coefficient.

    `battery_fall` and `propeller_loss` are the expected shares of voltage and thrust that are lost. `bias` is what the
    curvature adds to each measurement. `loading` is the thrust's coefficient, with the force's error in it. A
    coefficient of 1 gives the `force`, and the acceleration `gain`.
    """
    return struct(
        state=np.zeros(STATES),
        inputs=np.zeros(INPUTS),
        outputs=np.zeros(OUTPUTS),
        H=np.zeros((MEASUREMENTS, FILTER_STATES)),
        **dict.fromkeys(("nis", "gust_y", "gust_z", "battery_fall", "propeller_loss", "loading", "force", "gain"), 0.0),
        terms=np.zeros(TERMS),
        **dict.fromkeys(
            ("predicted", "bias", "centre", "nudged", "innovation", "R", "whitened"), np.zeros(MEASUREMENTS)
        ),
        **dict.fromkeys(("scale", "decay", "Q"), np.zeros(FILTER_STATES)),
    )


@compiled
def predict_measurements(system: System, step: Step, x: Array, work: Struct, y: Array) -> None:
    """Fill `y` with the measurements that the state `x` would give, and `work.outputs` with all of `motion`'s."""
    plant, prior, state, inputs, out = system.plant, system.prior, work.state[:], work.inputs[:], work.outputs[:]
    values, severity, scale, least = plant.aero.values, x[FilterState.severity], work.scale, prior.least_scale
    for i in range(values.size):
        values[i] = prior.clean[i] + severity * prior.ice[i]
    for i in range(STATES):
        state[i] = step.state[i]
    for i in range(INPUTS):
        inputs[i] = step.inputs[i]
    battery = 1 - work.battery_fall
    for i in (FilterState.charge, FilterState.discharge):
        battery += scale[i] * x[i]
    inputs[Input.throttle] *= battery
    state[State.u] -= x[FilterState.gust_x]
    inputs[Input.wind_n] = x[FilterState.wind_n] + x[FilterState.gust_n]
    inputs[Input.wind_e] = x[FilterState.wind_e] + x[FilterState.gust_e]
    inputs[Input.wind_d] = x[FilterState.wind_d]
    inputs[Input.CL] = severity * scale[FilterState.ice_CL] * x[FilterState.ice_CL]
    inputs[Input.Cm] = severity * scale[FilterState.ice_Cm] * x[FilterState.ice_Cm]
    inputs[Input.Cm] += least[FilterState.Cm_scatter] * x[FilterState.Cm_scatter]
    inputs[Input.CD] = least[FilterState.CD_scatter] * x[FilterState.CD_scatter]
    for offset, coefficient, _ in _OFFSET_OF:
        inputs[coefficient] += scale[offset] * x[offset]

    # Newton's method for the gusts along the body's y and z axes that give the measured ay and az.
    side_slope, largest = prior.CY_beta + severity * prior.ice_CY_beta, FILTER.largest_gust * prior.airspeed
    lift_slope = max(prior.CL_alpha + severity * prior.ice_CL_alpha, FILTER.least_lift_slope * prior.CL_alpha)
    for _ in range(_NEWTON_ITERATIONS):
        state[State.v], state[State.w] = step.state[State.v] - work.gust_y, step.state[State.w] - work.gust_z
        motion(plant, state, inputs, out)
        airspeed = out[Output.airspeed]
        gain = 0.5 * inputs[Input.rho] * airspeed * plant.aero.area / mass_of(plant, inputs)
        change_y = _clip((out[Output.ay] - step.ay) / (gain * side_slope), FILTER.largest_gust_change * airspeed)
        # Past the stall the steps would lead away from the answer, and the next search would start out there.
        alpha = out[Output.alpha] - (step.az - out[Output.az]) / (gain * lift_slope * airspeed)
        alpha = min(max(alpha, prior.alphas[0]), prior.alphas[1])
        change_z = airspeed * _clip(out[Output.alpha] - alpha, FILTER.largest_gust_change)
        work.gust_y, work.gust_z = _clip(work.gust_y + change_y, largest), _clip(work.gust_z + change_z, largest)
        if abs(change_y) + abs(change_z) < _NEWTON_TOLERANCE:
            break

    work.gain = gain * airspeed
    error = work.gain * scale[FilterState.force_residue] * x[FilterState.force_residue]
    speed, density = airspeed / prior.airspeed, inputs[Input.rho] / prior.density
    set_terms(-step.az / work.gain, speed, step.duty * battery, density, work.terms[:])
    for i in range(TERMS):
        error += work.gain * work.terms[i] * x[NAMED_STATES + i]
    mass = mass_of(plant, inputs)
    thrust = out[Output.thrust] / mass + error
    work.loading, work.force = thrust / work.gain, work.gain * mass
    loss = work.propeller_loss + scale[FilterState.propeller_loss] * x[FilterState.propeller_loss]
    error += x[FilterState.thrust_error] * thrust - loss * max(thrust, 0.0)
    y[Measurement.ax_excess] = x[FilterState.ax_bias]
    y[Measurement.ax] = out[Output.ax] + error + x[FilterState.ax_bias]
    y[Measurement.q_dot] = out[Output.q_dot]
    y[Measurement.pitot] = airspeed / x[FilterState.pitot_scale] + prior.airspeed * x[FilterState.pitot_error]
    y[Measurement.alpha], y[Measurement.beta] = out[Output.alpha], out[Output.beta]
    y[Measurement.gust_y], y[Measurement.gust_z] = work.gust_y, work.gust_z


@compiled
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@compiled
def initialise(system: System, step: Step, x: Array, P: Array, averages: Struct, work: Struct) -> None:
    """Start from the priors. Here and below, a filter holds only the first `len(P)` of the states in `x`."""
    prior = system.prior
    for i in range(FILTER_STATES):
        x[i] = prior.mean[i]
    for i in range(len(P)):
        for j in range(len(P)):
            among_terms = min(i, j) >= NAMED_STATES
            P[i, j] = prior.term_covariance[i - NAMED_STATES, j - NAMED_STATES] if among_terms else 0.0
        P[i, i] += prior.std[i] ** 2
    guess_wind(system, step, step.measured[Measurement.pitot] * x[FilterState.pitot_scale], x, work)
    for m in range(MEASUREMENTS):
        averages.R[m] = prior.least_R[m] * (FILTER.first_noise if _INFLATION[m] else 1.0)
    averages.gust_intensity, averages.last_gust = FILTER.first_gust_intensity, math.nan
    averages.age = work.gust_y = work.gust_z = 0.0


@compiled
def guess_wind(system: System, step: Step, airspeed: float, x: Array, work: Struct) -> None:
    """Set the wind that makes the aircraft fly along its nose at this airspeed, or at the usual one if that is wild."""
    usual, out, (slowest, fastest) = system.prior.airspeed, work.outputs[:], FILTER.first_airspeeds
    if not slowest * usual < airspeed < fastest * usual:
        airspeed = usual
    motion(system.plant, step.state[:], step.inputs[:], out)
    level = math.sqrt(max(airspeed**2 - out[Output.vd] ** 2, (FILTER.least_level_speed * airspeed) ** 2))
    x[FilterState.wind_n] = out[Output.vn] - level * math.cos(step.state[State.psi])
    x[FilterState.wind_e] = out[Output.ve] - level * math.sin(step.state[State.psi])


@compiled
def average_step(step: Step, elapsed: float, mean: Step) -> None:
    """Make `mean` this step, with its rates, deflections and forces averaged over the last seconds.

    The Jacobian is taken there. At the step itself it would vary with the very gusts that disturb the measurements, and
    the filter would take that correlation for evidence of low airspeed and ice. A NaN `elapsed` starts afresh.
    """
    kept = math.exp(-elapsed / FILTER.step_averaging)
    for i in range(STATES):
        mean.state[i] = _low_pass(mean.state[i], step.state[i], kept * _IS_RATE[i])
    for i in range(INPUTS):
        mean.inputs[i] = _low_pass(mean.inputs[i], step.inputs[i], kept * _IS_SURFACE[i])
    mean.duty = step.duty
    mean.ay, mean.az = _low_pass(mean.ay, step.ay, kept), _low_pass(mean.az, step.az, kept)


@compiled
def _low_pass(old: float, new: float, kept: float) -> float:
    return new + kept * (old - new) if kept > 0 else new


@compiled
def set_process(
    system: System, mean_step: Step, latest: Array, averages: Struct, elapsed: float, duration: float, work: Struct
) -> None:
    """Average the `latest` state. Leave in `work` the process over `elapsed` seconds, the noise and the scales."""
    prior, x = system.prior, averages.mean_x[:]
    kept = 1 - duration / min(duration + FILTER.young_averaging * averages.age, FILTER.state_averaging)
    for i in range(FILTER_STATES):
        x[i] = _low_pass(x[i], latest[i], kept)
        work.decay[i] = math.exp(-elapsed / prior.time_constant[i])
        variance = averages.gust_intensity * prior.time_constant[i] / 2 if _IS_GUST[i] else prior.std[i] ** 2
        if i == FilterState.wind_d:
            variance += FILTER.updraught_tails * x[i] ** 2
        work.Q[i] = variance * (1 - work.decay[i] ** 2) + prior.walk[i] ** 2 * elapsed
    for m in range(MEASUREMENTS):
        work.R[m] = averages.R[m]
    work.R[Measurement.ax_excess] += (FILTER.turn_noise * mean_step.state[State.r] * prior.airspeed) ** 2

    # The variance of a coefficient is rᵀΣr for its regressors r, so it grows away from where the model was fitted.
    predict_measurements(system, mean_step, x, work, work.centre[:])
    terms, out, scale = system.plant.aero.terms, work.outputs[:], work.scale
    regressors, iced = np.empty(len(terms)), min(max(x[FilterState.severity], 0.0), 1.0)
    for i in range(len(terms)):
        regressors[i] = regressor(terms, i, out)
    for offset, _, coefficient in _OFFSET_OF:
        variance = 0.0
        for i in range(len(terms)):
            if prior.coefficient[i] == coefficient:
                for j in range(len(terms)):
                    covariance = (1 - iced) * prior.clean_covariance[i, j] + iced * prior.iced_covariance[i, j]
                    variance += regressors[i] * covariance * regressors[j] * (prior.coefficient[j] == coefficient)
        scale[offset] = math.sqrt(prior.least_scale[offset] ** 2 + max(variance, 0.0))
    scale[FilterState.ice_CL] = prior.ice_lift_std * abs(out[Output.CL])
    scale[FilterState.ice_Cm] = prior.static_margin * scale[FilterState.ice_CL]
    _set_residue(system, mean_step, averages, elapsed, work)


@compiled
def _set_residue(system: System, mean_step: Step, averages: Struct, elapsed: float, work: Struct) -> None:
    """What the terms cannot describe grows as they get unsure. It lasts while the aircraft flies on as it is."""
    prior, terms, residue, variance, moved = system.prior, work.terms, FilterState.force_residue, 0.0, 0.0
    usual = prior.usual_terms
    for i in range(TERMS):
        for j in range(TERMS):
            variance += (terms[i] - usual[i]) * prior.term_covariance[i, j] * (terms[j] - usual[j])
    variance = FILTER.residue_share**2 * max(variance, 0.0) + (FILTER.residue_thrust * work.loading) ** 2
    work.scale[residue] = math.sqrt(variance)
    speed = work.outputs[Output.airspeed] / prior.airspeed
    kept = math.exp(-elapsed / FILTER.state_averaging) if averages.age else 0.0
    for i, now in enumerate((mean_step.duty / speed, math.log(speed), -mean_step.az / work.gain / 2)):
        # The second row trails the first by a play, so that gusts are no change of condition.
        averages.conditions[0, i] = _low_pass(averages.conditions[0, i], now, kept)
        gap = averages.conditions[0, i] - averages.conditions[1, i]
        change = gap - _clip(gap, FILTER.residue_play * kept)
        averages.conditions[1, i] += change
        moved += change**2
    work.decay[residue] *= math.exp(-math.sqrt(moved) / FILTER.residue_distance)
    work.Q[residue] = 1 - work.decay[residue] ** 2


@compiled
def set_jacobian(system: System, mean_step: Step, x: Array, count: int, work: Struct) -> None:
    """Set the columns of `work.H` for the first `count` states, at most the nonlinear ones."""
    H = work.H
    predict_measurements(system, mean_step, x, work, work.centre[:])
    for i in range(min(count, NONLINEAR_STATES)):
        # The horizontal wind acts just as the gusts do.
        if i == FilterState.wind_n or i == FilterState.wind_e:
            for m in range(MEASUREMENTS):
                H[m, i] = H[m, FilterState.gust_n if i == FilterState.wind_n else FilterState.gust_e]
        else:
            kept = x[i]
            x[i] = kept + _NUDGE
            predict_measurements(system, mean_step, x, work, work.nudged[:])
            x[i] = kept
            for m in range(MEASUREMENTS):
                H[m, i] = (work.nudged[m] - work.centre[m]) / _NUDGE


@compiled
def set_innovations(system: System, step: Step, x: Array, work: Struct) -> None:
    """Set measured less predicted, NaN where a measurement is not used, and the columns of `H` for linear states."""
    predict_measurements(system, step, x, work, work.predicted[:])
    work.H[Measurement.pitot, FilterState.pitot_error] = system.prior.airspeed
    for i in range(TERMS):
        work.H[Measurement.ax, NAMED_STATES + i] = work.gain * work.terms[i]
    for m in range(MEASUREMENTS):
        work.innovation[m] = math.nan if math.isnan(work.R[m]) else step.measured[m] - work.predicted[m] - work.bias[m]


@compiled
def measurement_update(weight: Array, x: Array, P: Array, work: Struct) -> float:
    """A partial Schmidt update: from forces and moments, each state takes only its share `weight`.

    The errors of drag, thrust and accelerometer look so nearly like ice that a full update would part them on the
    strength of the model's smallest flaws. The kinematic measurements have no such flaws, and count in full: they
    give the pitot's scale and the accelerometer's bias. `P` remains the covariance of what is really done.
    Returns the log-likelihood.
    """
    H, innovation, R, whitened, n = work.H, work.innovation, work.R, work.whitened, KINEMATIC
    before = x.copy()
    likelihood = update(x, P, H[:n], innovation[:n], R[:n], whitened[:n], FILTER.outlier)
    for m in range(n, MEASUREMENTS):
        for i in range(len(P)):
            innovation[m] -= H[m, i] * (x[i] - before[i])
    before, P_before = x.copy(), P.copy()
    likelihood += update(x, P, H[n:], innovation[n:], R[n:], whitened[n:], FILTER.outlier)
    for i in range(len(P)):
        x[i] += (1 - weight[i]) * (before[i] - x[i])
        for j in range(len(P)):
            P[i, j] += (1 - weight[i]) * (1 - weight[j]) * (P_before[i, j] - P[i, j])
    return likelihood


@compiled
def estimate_noise(prior: Struct, duration: float, averages: Struct, work: Struct) -> None:
    """Scale each sensor's noise until its innovation has the variance expected, divided by the sensor's inflation.

    Small eddies are alike in every direction, so the changes of the vertical gust give the intensity of all gusts.
    """
    averages.age += duration
    averaging = min(FILTER.first_noise_averaging + FILTER.young_averaging * averages.age, FILTER.noise_averaging)
    gain, largest = min(duration / averaging, FILTER.largest_noise_gain), FILTER.outlier**2
    squares = count = 0.0
    for m in range(MEASUREMENTS):
        if _INFLATION[m] and not math.isnan(work.whitened[m]):
            no_pitot = m == Measurement.ax and math.isnan(work.whitened[Measurement.pitot])
            square = _INFLATION[m] * (FILTER.no_pitot_inflation if no_pitot else 1.0) * work.whitened[m] ** 2
            averages.R[m] = max(averages.R[m] * (1 + gain * (min(square, largest) - 1)), prior.least_R[m])
            squares, count = squares + square, count + 1
    work.nis, intensity, gust = squares / count, averages.gust_intensity, work.predicted[Measurement.gust_z]
    if not math.isnan(gust - averages.last_gust):
        intensity += gain * (min((gust - averages.last_gust) ** 2 / duration, largest * intensity) - intensity)
    averages.gust_intensity, averages.last_gust = max(intensity, FILTER.least_gust_intensity), gust
