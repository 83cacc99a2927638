"""The signals of a flight, by name."""

ACCELERATIONS = ("ax", "ay", "az")
RATES = ("p", "q", "r")
ANGLES = ("phi", "theta", "psi")
VELOCITIES = ("vn", "ve", "vd")
NAVIGATION = ("psi", *VELOCITIES)
SURFACES = ("elevator", "aileron", "rudder")
CONTROLS = (*SURFACES, "throttle")
# Surfaces that a table or an aircraft file may give as a left and a right one, in place of the mixed ones.
PAIRED_SURFACES = tuple(f"{side}_{pair}" for pair in ("elevon", "vtail", "aileron") for side in ("left", "right"))
# For each layout, the two controls that share its pair of surfaces.
MIXED = {"elevon": ("aileron", "elevator"), "vtail": ("rudder", "elevator")}
FLOW = ("airspeed", "alpha", "beta")
WINDS = ("wind_n", "wind_e", "wind_d")
# A flight is whole without these, so their faults and gaps cost it nothing else.
AUXILIARY = ("voltage", "current", "rpm", "mass", "temperature")

# What a fit of each axis needs, besides either `NAVIGATION` or `FLOW`.
LONGITUDINAL_SIGNALS = ("ax", "az", "q", "theta", "elevator")
LATERAL_SIGNALS = ("ay", "p", "r", "phi", "aileron")

# Every signal that a flight can hold, in the order of its table. New ones go last: the simulator seeds its
# sensors in this order.
UNITS = {
    **dict.fromkeys(ACCELERATIONS, "m/s2"),
    **dict.fromkeys(RATES, "rad/s"),
    **dict.fromkeys(ANGLES, "rad"),
    **dict.fromkeys(VELOCITIES, "m/s"),
    **dict.fromkeys(SURFACES, "rad"),
    "throttle": "1",
    "thrust": "N",
    "airspeed": "m/s",
    "alpha": "rad",
    "beta": "rad",
    "pitot": "m/s",
    "rho": "kg/m3",
    "height": "m",
    **dict.fromkeys(WINDS, "m/s"),
    "voltage": "V",
    "current": "A",
    "rpm": "rpm",
    "mass": "kg",
    "temperature": "degC",
}
