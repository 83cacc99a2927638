"""An extended Kalman filter for the air around an aircraft and the errors of its model.

The autopilot already knows attitude, rates and ground velocity, so they are inputs. So are the normal and side forces:
they give α and β, whatever the gusts do. The filter asks which wind, ice and slow errors then make `motion` give the
axial force, the pitching moment and the air data that were measured. Nothing is integrated, so a poor model cannot make
it diverge.
"""

import math

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.compiling import compiled
from sysid.filtering import states, steps
from sysid.filtering.kalman import update
from sysid.filtering.records import Record, record
from sysid.filtering.states import GUST, OFFSET, SEVERITY, STATES, WIND, Beliefs
from sysid.filtering.steps import FIRST_INPUT, FIRST_MEASUREMENT, GUST_Y, GUST_Z, MEASURED
from sysid.physics import equations
from sysid.physics.equations import FIRST_COEFFICIENT, FIRST_VARIABLE, motion, propeller_thrust

# An innovation beyond this many standard deviations is given less weight.
OUTLIER = 4.0
_NUDGE = 1e-4
_FLOW_TOLERANCE, _FLOW_ITERATIONS, _LARGEST_FLOW = 1e-7, 12, 1.0
# Seconds over which the step and the state are averaged for the slopes.
_STEP_AVERAGING, _STATE_AVERAGING = 2.0, 8.0
# The errors of each sensor's prediction are far from white: they follow the manoeuvres. So each step counts as if its
# noise had this many times the variance. Without a pitot, ax has to tell of the airspeed too, and counts less still.
_COLOUR, _BLIND_COLOUR = (4.0, 4.0, 4.0, 16.0, 8.0), 3.0
# In a turn, a heading that is 1° off for a minute leaks into the implied ax as much as this share of the centripetal
# acceleration would as noise.
_TURN_AS_NOISE = 0.4
_NOISE_MEMORY = 15.0
# Until they are learnt, the sensors count as this many times their least variance, and the gusts as light, in m²/s³.
_FIRST_NOISE, _FIRST_INTENSITY = 25.0, 0.3


def new_workspace() -> Record:
    """What one step leaves behind. `unit` is the standard deviation of each state that counts in those."""
    return record(
        motion=np.zeros(equations.STATES),
        inputs=np.zeros(equations.INPUTS),
        results=np.zeros(equations.RESULTS),
        nis=0.0,
        flow=np.zeros(2),
        H=np.zeros((MEASURED, STATES)),
        **dict.fromkeys(("predicted", "centre", "nudged", "innovation", "R", "whitened"), np.zeros(MEASURED)),
        **dict.fromkeys(("unit", "decay", "growth"), np.zeros(STATES)),
    )


@compiled
def measure(beliefs: Beliefs, step: Array, x: Array, work: Record, y: Array) -> None:
    """Fill `y` with the measurements that the state `x` would give, and `work.results` with all of `motion`'s."""
    plant, prior = beliefs.plant, beliefs.prior
    inputs, out, unit, flow = work.inputs, work.results, work.unit, work.flow
    values, severity = plant.values, x[SEVERITY]
    for i in range(values.size):
        values[i] = prior.clean[i] + severity * prior.ice[i]
    for i in range(states.OFFSETS):
        values[i] += unit[OFFSET + i] * x[OFFSET + i]
    values[states.CL] += severity * unit[states.ICE_LIFT] * x[states.ICE_LIFT]
    values[states.CD] += unit[states.DRAG_SCATTER] * x[states.DRAG_SCATTER]
    values[states.CM] += severity * unit[states.ICE_MOMENT] * x[states.ICE_MOMENT]
    values[states.CM] += unit[states.MOMENT_SCATTER] * x[states.MOMENT_SCATTER]
    for i in range(equations.STATES):
        work.motion[i] = step[i]
    work.motion[equations.U] -= x[states.GUST_AHEAD]
    for i in range(equations.WIND_N):
        inputs[i] = step[FIRST_INPUT + i]
    for i in range(3):
        inputs[equations.WIND_N + i] = x[WIND + i] + (x[GUST + i] if i < 2 else 0.0)

    # Newton's method for the gusts along the body's y and z axes that give the measured ay and az.
    for _ in range(_FLOW_ITERATIONS):
        work.motion[equations.V], work.motion[equations.W] = step[equations.V] - flow[0], step[equations.W] - flow[1]
        motion(plant, work.motion[:], inputs[:], out[:])
        airspeed = out[equations.AIRSPEED]
        gain, reach, moved = 0.5 * inputs[equations.RHO] * airspeed * plant.area / plant.mass, 0.2 * airspeed, 0.0
        for i in range(2):
            slope = values[states.SIDE_SLOPE] if i == 0 else -max(values[states.LIFT_SLOPE], 0.3 * prior.lift_slope)
            change = min(max((out[equations.AY + i] - step[steps.AY + i]) / (gain * slope), -reach), reach)
            flow[i] = min(max(flow[i] + change, -_LARGEST_FLOW * prior.airspeed), _LARGEST_FLOW * prior.airspeed)
            moved += abs(change)
        if moved < _FLOW_TOLERANCE:
            break

    thrust = propeller_thrust(plant, inputs[equations.THROTTLE], airspeed, inputs[equations.RHO])
    thrust_error = x[states.THRUST_ERROR] * (thrust + inputs[equations.THRUST])
    y[steps.AX_EXCESS] = x[states.AX_BIAS]
    y[steps.AX] = out[equations.AX] + thrust_error / plant.mass + x[states.AX_BIAS]
    y[steps.Q_DOT] = out[equations.Q]
    y[steps.PITOT] = airspeed / x[states.PITOT_SCALE]
    y[steps.ALPHA], y[steps.BETA] = out[equations.ALPHA], out[equations.BETA]
    y[GUST_Y], y[GUST_Z] = flow[0], flow[1]


@compiled
def restart(beliefs: Beliefs, step: Array, x: Array, P: Array, noise: Array, work: Record) -> None:
    """Start from the priors, with the wind that makes the aircraft fly along its nose at the pitot's speed."""
    prior, out = beliefs.prior, work.results
    for i in range(STATES):
        x[i] = prior.start[i]
        for j in range(STATES):
            P[i, j] = 0.0
        P[i, i] = prior.spread[i] ** 2
    airspeed = step[FIRST_MEASUREMENT + steps.PITOT] * x[states.PITOT_SCALE]
    if not 0.6 * prior.airspeed < airspeed < 2.5 * prior.airspeed:
        airspeed = prior.airspeed
    work.flow[0] = work.flow[1] = 0.0
    motion(beliefs.plant, step, step[FIRST_INPUT:], out[:])
    level = math.sqrt(max(airspeed**2 - out[equations.VD] ** 2, 0.25 * airspeed**2))
    x[WIND] = out[equations.VN] - level * math.cos(step[equations.PSI])
    x[WIND + 1] = out[equations.VE] - level * math.sin(step[equations.PSI])
    for m in range(MEASURED):
        noise[m] = prior.quietest[m] * (_FIRST_NOISE if steps.PITOT <= m <= steps.AX else 1.0)
    noise[states.INTENSITY], noise[states.LAST_GUST], noise[states.SEEN] = _FIRST_INTENSITY, math.nan, 0.0


@compiled
def calm_down(step: Array, elapsed: float, calm: Array) -> None:
    """Move `calm` on to be this step with its rates, deflections and forces averaged over the last seconds.

    Slopes are taken there. At the step itself they would vary with the very gusts that disturb the measurements, and
    the filter would take that correlation for evidence of low airspeed and ice. A NaN `elapsed` starts afresh.
    """
    kept = math.exp(-elapsed / _STEP_AVERAGING)
    for i in range(steps.COLUMNS):
        quick = equations.P <= i <= equations.R or 0 <= i - FIRST_INPUT <= equations.RUDDER or steps.AY <= i <= steps.AZ
        calm[i] = step[i] + kept * (calm[i] - step[i]) if quick and kept > 0 else step[i]


@compiled
def settle(x: Array, seen: float, duration: float, settled: Array) -> None:
    """Move `settled` on to be `x` averaged over the last seconds, for the slopes likewise."""
    gain = min(duration / min(duration + seen / 4, _STATE_AVERAGING), 1.0)
    for i in range(STATES):
        settled[i] = settled[i] + gain * (x[i] - settled[i]) if gain < 1 else x[i]


@compiled
def prepare(beliefs: Beliefs, calm: Array, x: Array, noise: Array, elapsed: float, work: Record) -> None:
    """Set the process model over `elapsed` seconds, the measurement noise, and how far the model may be off here."""
    prior = beliefs.prior
    for i in range(STATES):
        work.decay[i] = math.exp(-elapsed / prior.memory[i])
        variance = prior.spread[i] ** 2
        if i <= states.GUST_AHEAD:
            variance = noise[states.INTENSITY] * prior.memory[i] / 2
        if i == WIND + 2:
            # The air seldom rises for long, but on a slope or in a thermal it rises fast: the prior has heavy tails.
            variance += 2 * x[i] ** 2
        work.growth[i] = variance * (1 - work.decay[i] ** 2) + prior.walk[i] ** 2 * elapsed
    for m in range(MEASURED):
        work.R[m] = noise[m]
    work.R[steps.AX_EXCESS] += (_TURN_AS_NOISE * calm[equations.R] * prior.airspeed) ** 2

    # The variance of a coefficient is rᵀΣr for its regressors r, so it grows away from where the model was fitted.
    measure(beliefs, calm, x, work, work.centre)
    terms, out, unit = beliefs.plant.terms, work.results, work.unit
    regressors, iced = np.empty(len(terms)), min(max(x[SEVERITY], 0.0), 1.0)
    for i in range(len(terms)):
        regressors[i] = regressor(terms, i, out)
    for c in range(states.OFFSETS):
        variance = 0.0
        for i in range(len(terms)):
            if terms[i, 0] == c:
                for j in range(len(terms)):
                    covariance = (1 - iced) * prior.covariances[0, i, j] + iced * prior.covariances[1, i, j]
                    variance += regressors[i] * covariance * regressors[j] if terms[j, 0] == c else 0.0
        unit[OFFSET + c] = math.sqrt(prior.floor[c] ** 2 + max(variance, 0.0))
    unit[states.DRAG_SCATTER], unit[states.MOMENT_SCATTER] = prior.scatter[0], prior.scatter[1]
    unit[states.ICE_LIFT] = prior.ice_doubt * abs(out[FIRST_COEFFICIENT + states.CL])
    unit[states.ICE_MOMENT] = prior.static_margin * unit[states.ICE_LIFT]


@compiled
def regressor(terms: Indices, i: int, results: Array) -> float:
    """What the plant's i-th value multiplies."""
    k = FIRST_VARIABLE
    return results[k + terms[i, 1]] * results[k + terms[i, 2]] * results[k + terms[i, 3]]


@compiled
def linearise(beliefs: Beliefs, calm: Array, x: Array, count: int, work: Record) -> None:
    """Set the slopes of the measurements along the first `count` states."""
    H = work.H
    measure(beliefs, calm, x, work, work.centre)
    for i in range(count):
        if WIND <= i < WIND + 2:  # The horizontal wind acts just as the gusts do.
            for m in range(MEASURED):
                H[m, i] = H[m, i - WIND + GUST]
            continue
        if i == states.ICE_RATE:  # It acts only through the prediction.
            continue
        kept = x[i]
        x[i] = kept + _NUDGE
        measure(beliefs, calm, x, work, work.nudged)
        x[i] = kept
        for m in range(MEASURED):
            H[m, i] = (work.nudged[m] - work.centre[m]) / _NUDGE


@compiled
def innovate(beliefs: Beliefs, step: Array, x: Array, with_pitot: bool | np.bool_, work: Record) -> None:
    """Set measured less predicted, NaN where a measurement is not to be used."""
    measure(beliefs, step, x, work, work.predicted)
    for m in range(MEASURED):
        unused = math.isnan(work.R[m]) or (m == steps.PITOT and not with_pitot)
        work.innovation[m] = math.nan if unused else step[FIRST_MEASUREMENT + m] - work.predicted[m]


@compiled
def absorb(prior: Record, x: Array, P: Array, work: Record) -> None:
    """The Kalman correction. Of that from forces and moments, each state takes only its share `prior.learning`.

    The errors of drag, thrust and accelerometer look so nearly like ice that a full update would part them on the
    strength of the model's smallest flaws. The kinematic measurements have no such flaws, and count in full: they
    teach the pitot's scale and the accelerometer's bias. `P` remains the covariance of what is really done.
    """
    H, innovation, R, whitened, n = work.H, work.innovation, work.R, work.whitened, steps.Q_DOT
    before = x.copy()
    update(x, P, H[:n], innovation[:n], R[:n], whitened[:n], OUTLIER)
    for m in range(n, MEASURED):
        for i in range(STATES):
            innovation[m] -= H[m, i] * (x[i] - before[i])
    before, P_before = x.copy(), P.copy()
    update(x, P, H[n:], innovation[n:], R[n:], whitened[n:], OUTLIER)
    for i in range(STATES):
        x[i] += (1 - prior.learning[i]) * (before[i] - x[i])
        for j in range(STATES):
            P[i, j] += (1 - prior.learning[i]) * (1 - prior.learning[j]) * (P_before[i, j] - P[i, j])


@compiled
def learn_noise(prior: Record, duration: float, noise: Array, work: Record) -> None:
    """Scale each sensor's noise until its innovation has 1 / `_COLOUR` of the variance expected. Follow the gusts.

    Small eddies are alike in every direction, so the changes of the vertical gust tell of the horizontal ones.
    """
    noise[states.SEEN] += duration
    gain = min(duration / min(1.0 + noise[states.SEEN] / 4, _NOISE_MEMORY), 0.5)
    squares = count = 0.0
    for m in range(steps.PITOT, steps.AX + 1):
        if not math.isnan(work.whitened[m]):
            blind = m == steps.AX and math.isnan(work.whitened[steps.PITOT])
            square = _COLOUR[m - steps.PITOT] * (_BLIND_COLOUR if blind else 1.0) * work.whitened[m] ** 2
            noise[m] = max(noise[m] * (1 + gain * (min(square, OUTLIER**2) - 1)), prior.quietest[m])
            squares, count = squares + square, count + 1
    work.nis = squares / count
    intensity = noise[states.INTENSITY]
    seen = (work.predicted[GUST_Z] - noise[states.LAST_GUST]) ** 2 / duration
    if not math.isnan(seen):
        intensity += gain * (min(seen, OUTLIER**2 * intensity) - intensity)
    noise[states.INTENSITY] = max(intensity, prior.quietest[states.INTENSITY])
    noise[states.LAST_GUST] = work.predicted[GUST_Z]
