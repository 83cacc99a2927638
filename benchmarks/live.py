"""The monitor's accuracy against the rate and the sensors of a link, and its cost over ten hours of 40 Hz.

The flights are simulated encounters of the sample wing, judged with its true models. One packet in fifty is lost.
"""

import argparse
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import psutil
from icing_scores import Scored

from sysid.aircraft.model import on_aircraft
from sysid.autopilot.live.links import Arrival, Link
from sysid.autopilot.live.mavlink import MavlinkTelemetry
from sysid.autopilot.live.monitoring import Monitor, Update
from sysid.icing.detection import IcingResult
from sysid.sample_logs.make import ENCOUNTER, fly_encounter, true_models
from sysid.sample_logs.make_onboard import START, Onboard, onboard
from sysid.sample_logs.make_telemetry import telemetry

CLEAN, ICED = true_models()
LOSS = 0.02


class Played(Link):
    def __init__(self, packets: Iterable[tuple[float, bytes]]) -> None:
        self._packets = packets

    def arrivals(self) -> Iterator[Arrival]:
        return ((t, packet, None) for t, packet in self._packets)


def watched(packets: Iterable[tuple[float, bytes]], pitot: bool = True) -> Iterator[Update]:
    air_data = CLEAN.aircraft.air_data.model_copy(update={"pitot": pitot})
    clean = on_aircraft(CLEAN, CLEAN.aircraft.model_copy(update={"air_data": air_data}))
    return Monitor(MavlinkTelemetry(None, 10, "elevon"), clean, ICED).watch(Played(packets))


def scores(flight: Onboard, rate: float, pitot: bool) -> list[float]:
    rng = np.random.default_rng(0)
    packets = ((t, packet) for t, packet in telemetry(flight, rate) if t == START or rng.random() > LOSS)
    parts = [update.rows for update in watched(packets, pitot) if update.rows]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    judged = columns["held"] == 0
    kept = {name: column[judged] for name, column in (columns | {"t": columns["t"] - START}).items()}
    scored = Scored(IcingResult("", "", "", 0.25, kept, (), ()), ENCOUNTER)
    limit = 100 * np.median(scored.found["detection_limit"][scored.true == 0])
    return [100 * judged.mean(), scored.rmse(), scored.alarm_delay(), scored.false_alarm(), limit]


def accuracy(flights: Sequence[Onboard]) -> None:
    print("| link | judged, % | severity RMSE | alarm delay, s | false alarm, s | detection limit, % |")
    print("|---" * 6 + "|")
    unlogged = [replace(one, signals=one.signals | {"voltage": 0 * one.signals["t"]}) for one in flights]
    cases = [(f"{rate} Hz", flights, rate, True) for rate in (50, 25, 10, 5)]
    for name, some, *link in (
        *cases,
        ("10 Hz, no pitot", flights, 10, False),
        ("10 Hz, no voltage", unlogged, 10, True),
    ):
        figures = np.array([scores(flight, *link) for flight in some])
        summary = [*np.median(figures[:, :3], axis=0), figures[:, 3].sum(), np.median(figures[:, 4])]
        print(f"| {name} | " + " | ".join(f"{figure:.3g}" for figure in summary) + " |", flush=True)


def endurance(flight: Onboard, hours: float) -> None:
    """The flight is sent again and again on a clock that runs on. Making the packets is not timed."""
    length, making, process = flight.signals["t"][-1], 0.0, psutil.Process()

    def packets() -> Iterator[tuple[float, bytes]]:
        nonlocal making
        for n in range(round(hours * 3600 / length)):
            began = time.process_time()
            made = list(telemetry(flight, 40, start=START + n * length))
            making += time.process_time() - began
            yield from made

    began, memory = time.process_time(), {}
    for update in watched(packets()):
        if update.t > START and (tenth := int((update.t - START) / (360 * hours))) not in memory:
            memory[tenth] = process.memory_info().rss / 1e6
    share = (time.process_time() - began - making) / (3600 * hours)
    print(f"\n{hours:g} h at 40 Hz: {100 * share:.1f} % of one core (target: under 5)")
    print("MB after each tenth:", *(f"{size:.0f}" for size in list(memory.values())[1:]))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--hours", type=float, default=10)
    options = parser.parse_args(arguments)
    flights = [onboard(fly_encounter(seed), CLEAN.aircraft) for seed in range(max(options.runs, 1))]
    if options.runs:
        accuracy(flights)
    if options.hours:
        endurance(flights[0], options.hours)


if __name__ == "__main__":
    main()
