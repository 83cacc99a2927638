"""One pass of all the filters over some steps.

The tracker has the severity as a state, and learns the noise and the slow errors. The bank says which level fits, and
reopens the tracker when the ice jumps. The witness judges the pitot, and replaces the tracker when that has failed.
"""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering import states, steps
from sysid.filtering.air_filter import (
    absorb,
    calm_down,
    innovate,
    learn_noise,
    linearise,
    measure,
    prepare,
    regressor,
    restart,
    settle,
)
from sysid.filtering.kalman import integrate, relax
from sysid.filtering.records import Record, record
from sysid.filtering.states import OFFSET, PITOT_SCALE, SEVERITY, STATES, Beliefs
from sysid.filtering.unscented import transform
from sysid.icing import pitot
from sysid.icing.bank import Bank, restart_bank, step_bank
from sysid.icing.pitot import judge_pitot
from sysid.icing.strong_tracking import fade
from sysid.icing.zero import learn_zero
from sysid.physics import equations

EXTENDED, UNSCENTED, STRONG_TRACKING = range(3)
# The witness steps first, so that the tracker knows whether to read the pitot.
WITNESS, TRACKER = range(2)

# The columns of the findings; the bank's weights follow them. `STRAIN` is the slow error furthest from its prior, in
# standard deviations; `PITOT_DOUBT` how far, in those, the pitot reads below the witness; `CLEAN_AX` the ax without
# added drag; `ICE_DRAG` the drag of severity 1, and `DRAG_GAIN` the deceleration that CD = 1 would cause.
AGE, ICE, ICE_STD, WITNESS_ICE, LEVEL, DELTA_CD, NIS, STRAIN, LIFT, PITOT_FAULT, PITOT_DOUBT = range(11)
ICE_DRAG, DRAG_GAIN, CLEAN_AX, WIND_N, WIND_E, WIND_D, WITH_PITOT, FINDINGS = range(11, 19)

# The tracker is reopened when the bank's level is this much further from it than the nearest level can be.
# Ice leaves at once but does not come at once, so a higher level has to last `_RISE` seconds.
_JUMP, _RISE = 0.15, 2.0
# How far the severity may walk in a second while no filter sees it, as in a gap or with flaps out.
_UNSEEN_WALK = 0.015
# After a gap of this many seconds the filters start again.
_LONGEST_GAP = 60.0


def new_filters() -> Record:
    """What is remembered between steps. `x`, `P` and `noise` have a row for the witness and one for the tracker.

    `risen` is the seconds for which the bank's level has stood far above the tracker.
    """
    return record(
        x=np.zeros((2, STATES)),
        settled=np.zeros((2, STATES)),
        P=np.zeros((2, STATES, STATES)),
        noise=np.zeros((2, states.NOISES)),
        verdict=np.zeros(pitot.VERDICT),
        calm=np.zeros(steps.COLUMNS),
        risen=0.0,
        delta_cd=0.0,
        ice_drag=0.0,
        last_step=math.nan,
        fading=np.zeros(2),
    )


@compiled
def _restart(beliefs: Beliefs, step: Array, filters: Record, bank: Bank, work: Record) -> None:
    for n in range(2):
        restart(beliefs, step, filters.x[n], filters.P[n], filters.noise[n], work)
        filters.fading[n] = 0.0
    restart_bank(bank, filters.x[TRACKER], filters.P[TRACKER])
    for i in range(pitot.VERDICT):
        filters.verdict[i] = 0.0
    filters.verdict[pitot.MISMATCH_STD] = 1.0
    filters.last_step, filters.risen = step[steps.TIME], 0.0


@compiled
def _predict(beliefs: Beliefs, step: Array, filters: Record, n: int, duration: float, work: Record) -> None:
    """Bring the tracker or the witness up to this step."""
    x, P, noise, settled = filters.x[n], filters.P[n], filters.noise[n], filters.settled[n]
    elapsed = step[steps.TIME] - filters.last_step
    settle(x, noise[states.SEEN], duration, settled)
    prepare(beliefs, filters.calm[:], settled, noise, elapsed, work)
    relax(x, P, work.decay, work.growth)
    # The ice may not have gone on growing through a gap, so a gap only widens the estimate.
    integrate(x, P, SEVERITY, states.ICE_RATE, min(elapsed, duration))
    P[SEVERITY, SEVERITY] += _UNSEEN_WALK**2 * max(elapsed - duration, 0.0)
    learn_zero(x, P, noise[states.SEEN], duration)


@compiled
def _correct(
    beliefs: Beliefs, step: Array, filters: Record, n: int, kind: int, with_pitot: bool, duration: float, work: Record
) -> None:
    """Let the tracker or the witness take this step's measurements."""
    x, P, calm, settled = filters.x[n], filters.P[n], filters.calm[:], filters.settled[n]
    innovate(beliefs, step, x, with_pitot, work)
    if kind == EXTENDED:
        linearise(beliefs, calm, settled, len(P), work)
    else:
        transform(beliefs, calm, settled, P, work)
    # Without a pitot, the airspeed would take the blame for a jump of the ice, and keep it.
    if kind == STRONG_TRACKING or not with_pitot:
        filters.fading[n] = fade(x, P, filters.fading[n], work)
    absorb(beliefs.prior, x, P, work)
    learn_noise(beliefs.prior, duration, filters.noise[n], work)


@compiled
def _hear_witness(step: Array, filters: Record, bank: Bank, duration: float, work: Record) -> None:
    """Judge the pitot by what the witness has just left in `work`."""
    x, P, settled = filters.x[WITNESS], filters.P[WITNESS], filters.settled[WITNESS]
    tracker, tracker_P = filters.x[TRACKER], filters.P[TRACKER]
    expected, slopes = work.predicted[steps.PITOT], work.H[steps.PITOT]
    variance = tracker_P[PITOT_SCALE, PITOT_SCALE]
    # The airspeed's doubt comes from the gusts and the wind, which are the states before `OFFSET`.
    for i in range(OFFSET):
        for j in range(OFFSET):
            variance += slopes[i] * P[i, j] * slopes[j] / expected**2
    ratio = step[steps.FIRST_MEASUREMENT + steps.PITOT] * tracker[PITOT_SCALE] / (expected * x[PITOT_SCALE])
    was_sound = not filters.verdict[pitot.FAULT]
    judge_pitot(filters.verdict, ratio, math.sqrt(variance), tracker[PITOT_SCALE] / x[PITOT_SCALE] - 1, duration)
    if was_sound and filters.verdict[pitot.FAULT]:
        # The tracker has believed the pitot while it failed.
        for i in range(STATES):
            tracker[i], filters.settled[TRACKER, i] = x[i], settled[i]
            for j in range(STATES):
                tracker_P[i, j] = P[i, j]
        restart_bank(bank, x, P)


@compiled
def _hear_bank(
    beliefs: Beliefs, step: Array, filters: Record, bank: Bank, with_pitot: bool, duration: float, work: Record
) -> None:
    """Step the bank, and reopen both filters if its level has jumped away from the tracker."""
    x = filters.x[TRACKER]
    leader = step_bank(beliefs, step, filters.calm[:], bank, x, filters.settled[TRACKER], with_pitot, work)
    jump = bank.levels[leader] - min(max(x[SEVERITY], 0.0), 1.0)
    far = bank.levels[1] / 2 + _JUMP
    filters.risen = filters.risen + duration if jump > far else 0.0
    if jump < -far or filters.risen > _RISE:
        filters.risen = 0.0
        for n in range(2):
            filters.P[n, SEVERITY, SEVERITY] += jump**2


@compiled
def _write_step(beliefs: Beliefs, step: Array, x: Array, work: Record, found: Array) -> None:
    """The findings that need this step's measurements."""
    found[NIS], found[WITH_PITOT] = work.nis, not math.isnan(work.whitened[steps.PITOT])
    measure(beliefs, step, x, work, work.predicted)
    plant, out = beliefs.plant, work.results
    clean_drag = ice_drag = 0.0
    for i in range(len(plant.terms)):
        if plant.terms[i, 0] == states.CD:
            factor = regressor(plant.terms, i, out)
            clean_drag += beliefs.prior.clean[i] * factor
            ice_drag += beliefs.prior.ice[i] * factor
    found[DELTA_CD], found[ICE_DRAG] = out[equations.FIRST_COEFFICIENT + states.CD] - clean_drag, ice_drag
    found[LIFT] = out[equations.FIRST_COEFFICIENT + states.CL]
    pressure = 0.5 * work.inputs[equations.RHO] * out[equations.AIRSPEED] ** 2
    found[DRAG_GAIN] = pressure * plant.area / plant.mass * math.cos(out[equations.ALPHA])
    found[CLEAN_AX] = work.predicted[steps.AX] + found[DRAG_GAIN] * found[DELTA_CD]
    for i in range(3):
        found[WIND_N + i] = x[states.WIND + i]


@compiled
def _write_state(beliefs: Beliefs, filters: Record, bank: Bank, unseen: float, found: Array) -> None:
    """The findings that outlast a step, `unseen` seconds after the last one."""
    x, verdict = filters.x[TRACKER], filters.verdict
    found[AGE] = filters.noise[TRACKER, states.SEEN]
    found[ICE], found[WITNESS_ICE] = x[SEVERITY], filters.x[WITNESS, SEVERITY]
    found[ICE_STD] = math.sqrt(filters.P[TRACKER, SEVERITY, SEVERITY] + _UNSEEN_WALK**2 * unseen)
    found[PITOT_FAULT] = verdict[pitot.FAULT]
    found[PITOT_DOUBT] = -verdict[pitot.MISMATCH] / verdict[pitot.MISMATCH_STD]
    found[STRAIN] = 0.0
    for i in range(states.ICE_LIFT, SEVERITY):
        found[STRAIN] = max(found[STRAIN], abs(x[i] - beliefs.prior.start[i]) / beliefs.prior.spread[i])
    for i in range(OFFSET + states.CL, OFFSET + states.CM + 1):
        found[STRAIN] = max(found[STRAIN], abs(x[i]))
    heaviest = -math.inf
    for n in range(bank.levels.size):
        found[FINDINGS + n] = math.exp(bank.log_weights[n])
        if bank.log_weights[n] > heaviest:
            heaviest, found[LEVEL] = bank.log_weights[n], bank.levels[n]


@compiled
def track(
    beliefs: Beliefs,
    rows: Array,
    duration: float,
    kind: int,
    filters: Record,
    bank: Bank,
    work: Record,
    findings: Array,
) -> None:
    """Fill a row of `findings`, which come as NaN, for each step that has any."""
    for k in range(len(rows)):
        step, found = rows[k], findings[k]
        phase, unseen = step[steps.PHASE], step[steps.TIME] - filters.last_step
        if unseen <= 0:  # The clock has started again.
            unseen = math.nan
        if phase == steps.GROUND or (phase == steps.GAP and unseen > _LONGEST_GAP):
            filters.last_step = math.nan
        elif phase == steps.UNMODELLED and not math.isnan(unseen):
            _write_state(beliefs, filters, bank, unseen, found)
            found[DELTA_CD], found[ICE_DRAG] = filters.delta_cd, filters.ice_drag
        elif phase == steps.FLYING:
            if math.isnan(unseen):
                _restart(beliefs, step, filters, bank, work)
            calm_down(step, unseen, filters.calm[:])
            for n in range(2):
                failed = filters.verdict[pitot.FAULT] or math.isnan(step[steps.FIRST_MEASUREMENT + steps.PITOT])
                with_pitot = n == TRACKER and not failed
                _predict(beliefs, step, filters, n, duration, work)
                if n == TRACKER and bank.levels.size:
                    _hear_bank(beliefs, step, filters, bank, with_pitot, duration, work)
                _correct(beliefs, step, filters, n, kind if n == TRACKER else EXTENDED, with_pitot, duration, work)
                if n == WITNESS:
                    _hear_witness(step, filters, bank, duration, work)
            _write_step(beliefs, step, filters.x[TRACKER], work, found)
            _write_state(beliefs, filters, bank, 0.0, found)
            filters.delta_cd, filters.ice_drag = found[DELTA_CD], found[ICE_DRAG]
            sane = math.isfinite(found[ICE] + found[WITNESS_ICE] + found[DELTA_CD])
            filters.last_step = step[steps.TIME] if sane else math.nan
