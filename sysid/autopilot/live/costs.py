"""What a link lacks, and what that costs. The manual has the measurements behind the factors."""

from collections.abc import Iterator

from sysid.aircraft.model import Model
from sysid.autopilot.live.sampling import SLOWEST
from sysid.common.problems import Notice
from sysid.flight.flight import Flight
from sysid.icing.battery import battery_signals
from sysid.icing.learning import LEARNING, is_typical

_ENOUGH = 8.0


def shortcomings(flight: Flight, rate: float, model: Model) -> Iterator[Notice]:
    if is_typical(model):
        message = f"With no model, the first {LEARNING.time:g} s of flight that are heard are taken as clean."
        yield Notice("no-model", f"{message} Ice that is there by then is not seen. Give --clean.")
    if "pitot" not in flight:
        message = "No pitot is heard, which makes the detection limit about twice as high."
        yield Notice("no-pitot", f"{message} If there is one, check that the autopilot finds it healthy.")
    if (signals := battery_signals(model)) and not any(name in flight for name in signals):
        message = (
            f"No {' or '.join(signals)} of the drive is heard, so the detection limit about doubles in ten minutes."
        )
        yield Notice("no-battery", f"{message} Set up the autopilot's battery monitor or ESC telemetry.")
    if rate < _ENOUGH:
        cost = "nothing is judged" if rate < SLOWEST else "the same detection limit is reached some seconds later"
        message = f"The slowest of the IMU, attitude, velocity and servos comes at {rate:.1f} Hz, so {cost}."
        yield Notice("low-rate", f"{message} Get 10 Hz, with a faster link or fewer other messages.")
