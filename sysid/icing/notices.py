"""What a user should know beside the verdict on a recorded flight."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.common.wording import listed
from sysid.flight.flight import Flight
from sysid.icing.alarm import IcingEvent
from sysid.icing.battery import battery_signals
from sysid.icing.learning import LEARNING, is_typical
from sysid.icing.misfit import MISFIT

# °C. Ice does not form above freezing, and a thermometer on board reads several degrees high.
WARM = 10.0
# Seconds of flight that were not judged, or only for ice beyond this share of the drag, that are worth a warning.
_UNJUDGED, _BLUNT_TIME, BLUNT_LIMIT = 5.0, 30.0, 1.0
_MOST_TIMES = 5


def notices(
    flight: Flight, model: Model, columns: Mapping[str, Array], events: Sequence[IcingEvent], temperature: float
) -> Iterator[Notice]:
    yield from _of_events(events, temperature)
    yield from _of_sensors(flight, model)
    step, alarm = np.nanmedian(np.diff(columns["t"])), columns["iced"] == 1
    if alarm.any() and not is_typical(model) and step * np.sum(columns["clean_weight"] > 0.5) < MISFIT.proof:
        yield Notice(
            "never-clean",
            "The drag is high throughout, so the flight is never seen to fit the clean model. A model of another "
            "aircraft, propeller or payload would look the same. Check the model on an ice-free flight.",
        )
    if (unjudged := flight.dt * np.sum(flight.airborne & ~flight.usable)) > _UNJUDGED:
        yield Notice(
            "not-judged",
            f"For {unjudged:.0f} s the model does not hold, as with flaps out. The last estimate is kept through "
            "those stretches, so new ice would not be seen in them.",
        )
    blunt = (columns["detection_limit"] > BLUNT_LIMIT) & (columns["held"] == 0) & (columns["iced"] == 0)
    if (seconds := step * blunt.sum()) > _BLUNT_TIME:
        yield Notice(
            "insensitive",
            f"For {seconds:.0f} s even twice the drag would have raised no alarm, because the clean drag is uncertain "
            "there. Fit a calm flight that covers this one's speeds, throttles and heights.",
        )


def _of_events(events: Sequence[IcingEvent], temperature: float) -> Iterator[Notice]:
    first = {event.kind: event.t for event in reversed(events)}
    if "misfit" in first:
        yield Notice(
            "fits-neither",
            f"From {first['misfit']:.0f} s the flight fits neither the clean model nor ice, so do not trust the result "
            "there. Check the mass, the centre of gravity, the propeller, and that the models are this aircraft's.",
        )
    if "pitot-fault" in first:
        yield Notice(
            "pitot-fault",
            f"From {first['pitot-fault']:.0f} s the pitot disagrees with the motion, and ice is judged without it, "
            "less closely. Check the probe and its tubes for ice and water.",
        )
    if upsets := [f"{event.t:.0f} s" for event in events if event.kind == "upset"]:
        yield Notice(
            "upset",
            f"At {listed(upsets, _MOST_TIMES)}, there was a stall, a steep attitude, a touchdown or a jump "
            "of the autopilot's estimate. The last result was held until ordinary flight went on.",
        )
    if temperature > WARM and first.keys() & {"onset", "propeller-ice"}:
        yield Notice(
            "warm-air",
            f"The air was at {temperature:.0f} deg C or more during the alarm. Unless the ice was artificial, look for "
            "another cause: an open hatch, gear or flaps, a damaged propeller, or more mass.",
        )


def _of_sensors(flight: Flight, model: Model) -> Iterator[Notice]:
    if is_typical(model):
        yield Notice(
            "no-model",
            f"With no model, the first {LEARNING.time:g} s of each flight were taken as clean, so ice that was there "
            "already is not seen. The cruise drag is an estimate. To avoid both, fit a flight without ice.",
        )
    has_pitot = model.aircraft.air_data.pitot and ("pitot" in flight or "vn" not in flight)
    if not has_pitot and all(warning.code != "no-pitot" for warning in flight.warnings):
        yield Notice("no-pitot", "Airspeed comes from turns and trim alone, so ice is seen later. A pitot mends that.")
    signals = battery_signals(model)
    if signals is not None and not any(name in flight for name in signals):
        yield Notice(
            "no-battery",
            "The thrust comes from the throttle alone. A battery that runs down is allowed for, so it takes more ice "
            "to raise the alarm. Log its voltage, in this flight and in those of any fit.",
        )
