"""The tuned numbers of the aircraft filter."""

import math
from typing import NamedTuple


class Prior(NamedTuple):
    """A state starts at `mean` ± `std`.

    It is a Gauss-Markov process with that `std` and a `time_constant` in s, or a random walk of `walk` per √s.
    `update_weight` is the share that it takes of the measurement update from forces and moments.
    """

    std: float = 1.0
    time_constant: float = math.inf
    walk: float = 0.0
    update_weight: float = 1.0
    mean: float = 0.0


class FilterSettings(NamedTuple):
    """A `Prior` has the name of its state. σ is a standard deviation, and V the usual airspeed.

    A sensor's noise is the least σ of its mean over a step. Its errors follow the manoeuvres and so are correlated in
    time; we multiply its variance by an inflation to allow for that. Three other slow errors enter as white noise of
    the same effect on an average: a gust of 1 m/s for 2 s (`gust_noise`), 0.2° of pitch for 5 s (`ax_excess_noise`),
    and 1° of heading for a minute (`turn_noise`).

    Between two flights the trim and the sensors' alignment move by about half a degree, which sets the least σ of the
    offsets. The drag is the CD at cruise, and the stiffness is |Cm_alpha|.
    """

    step: float = 0.1  # s; samples are averaged over this, which removes vibration
    launch: float = 7.0  # s left out after take-off, since a hand, bungee or catapult obeys no aerodynamics
    outlier: float = 4.0  # σ; a larger innovation is given less weight
    step_averaging: float = 2.0  # s; the Jacobian is taken at rates, deflections and forces averaged over this
    state_averaging: float = 8.0  # s; and at a state averaged over this
    noise_averaging: float = 15.0  # s over which the noise is estimated
    young_averaging: float = 0.25  # of the filter's age; the two averages above are no longer, so they start quickly
    first_noise_averaging: float = 1.0  # s added to that for the noise, so that its first estimate has several steps
    largest_noise_gain: float = 0.5  # the most weight that one step has in the noise estimate
    gust_length: float = 230.0  # m; the scale of horizontal Dryden gusts about 100 m above the ground
    scatter: Prior = Prior(time_constant=2.0)  # in σ; the fast errors of CD and Cm
    wind: Prior = Prior(0.3, walk=0.04)  # north and east; `std` in V, and `walk` in m/s
    wind_d: Prior = Prior(0.1, 60.0)  # m/s; the air seldom rises for long
    updraught_tails: float = 2.0  # times wind_d², added to its variance: on a slope or in a thermal the air rises fast
    CL_offset: Prior = Prior(time_constant=600.0, update_weight=0.5)  # in σ; it resembles ice
    CD_offset: Prior = Prior(time_constant=600.0, update_weight=0.15)  # in σ; it resembles ice closely
    Cm_offset: Prior = Prior(time_constant=600.0, update_weight=0.5)  # in σ; it resembles ice
    CY_offset: Prior = Prior(time_constant=600.0)  # in σ
    ice_error: Prior = Prior(time_constant=200.0, update_weight=0.5)  # in σ; how this ice differs in CL and Cm
    pitot_scale: Prior = Prior(0.04, walk=3e-4, update_weight=0.15, mean=1.0)  # a ratio, where the model gives none
    known_scale_std: float = 0.03  # a ratio; a pitot is zeroed anew at each start, so even a known scale moves
    thrust_error: Prior = Prior(0.04, 2000.0, update_weight=0.15)  # of the thrust
    ax_bias: Prior = Prior(0.1, walk=0.001, update_weight=0.15)  # m/s²
    propeller_loss: Prior = Prior(time_constant=600.0)  # in σ
    charge: Prior = Prior(update_weight=0.5)  # in σ
    discharge: Prior = Prior(time_constant=1200.0, update_weight=0.15)  # in σ
    force_term: Prior = Prior(0.0, update_weight=0.15)  # their covariance comes from where the model was fitted
    force_residue: Prior = Prior(time_constant=600.0)  # in σ
    residue_share: float = 0.7  # of the terms' σ here: the σ of what they cannot describe
    residue_thrust: float = 0.01  # of the thrust: its least σ
    residue_distance: float = 0.3  # the change in w, ln V or half of CN after which it is another
    residue_play: float = 0.05  # a smaller change does not count
    lasting: float = 0.5  # of the fit's scatter of CD: the least σ of its offset
    point_error: float = 2.0  # times the least σ of the offset of CD: the model's error at one of its operating points
    severity: Prior = Prior(0.3, walk=0.005)  # 1 is the iced model
    severity_rate: Prior = Prior(0.012, 60.0)  # 1/s; ice grows steadily, and a random walk alone would trail it
    force_offset: float = 0.005  # rad; times CL_alpha or CY_beta, the least σ of the offset of CL or CY
    moment_offset: float = 0.01  # rad; times the stiffness, the least σ of the offset of Cm
    drag_offset: float = 0.03  # of the drag; the least σ of the offset of CD
    drag_scatter: float = 0.02  # of the drag; the least σ of the scatter of CD
    moment_scatter: float = 0.004  # rad; times the stiffness, the least σ of the scatter of Cm
    least_drag: float = 0.01  # CD; keeps those σ above zero for a poor model
    least_stiffness: float = 0.1  # 1/rad; likewise
    cruise_lift: float = 0.3  # CL; gives V for a model that does not say where it was fitted
    least_side_force: float = -0.03  # 1/rad; with a weaker CY_beta, ay would not give the sideslip
    typical_side_force: float = -0.3  # 1/rad; the CY_beta used instead
    pitot_noise: float = 0.005  # of V
    vane_noise: float = 0.002  # rad
    q_dot_noise: float = 0.3  # rad/s²
    ax_noise: float = 0.05  # m/s²
    ax_excess_noise: float = 0.3  # m/s²; the gravity that an error in pitch leaks into the implied ax
    turn_noise: float = 0.4  # of the centripetal acceleration, which an error in heading leaks into the implied ax
    gust_noise: float = 6.0  # m/s; how loosely the gusts are held to a mean of zero
    air_data_inflation: float = 4.0  # times the variance of the pitot and the vanes
    q_dot_inflation: float = 16.0  # times the variance
    ax_inflation: float = 8.0  # times the variance
    no_pitot_inflation: float = 3.0  # times that again without a pitot, since ax then has to give the airspeed too
    first_noise: float = 25.0  # times the least variance, until a sensor's noise has been estimated
    first_gust_intensity: float = 0.3  # m²/s³; light gusts, until they have been estimated
    least_gust_intensity: float = 0.0025  # m²/s³; keeps the gust states free in calm air
    first_airspeeds: tuple[float, float] = (0.6, 2.5)  # of V; outside these the filter starts at V, not at the pitot
    least_level_speed: float = 0.5  # of the airspeed; bounds the first wind in a steep climb or dive
    least_lift_slope: float = 0.3  # of the clean CL_alpha; keeps Newton's method stable at a large severity
    largest_gust_change: float = 0.2  # of the airspeed, in one Newton iteration
    stall_alphas: tuple[float, float] = (0.15, 0.6)  # rad; where the ends of the lift curve are looked for
    largest_gust: float = 1.0  # of V; bounds what a wild ay or az can do


FILTER = FilterSettings()
