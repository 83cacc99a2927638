"""The shedding detectors as trained, and what they found in a run."""

from sysid.common.wording import Listing
from sysid.thermal.shedding.detection import HeatingCycle, Shedding
from sysid.thermal.shedding.training import SheddingFit


def first_order_listing(result: SheddingFit) -> Listing:
    header = ["zone", "a, 1/s", "b1, K/J", "delay, s", "neighbour", "b2, K/J", "delay, s", "RMS error, K"]
    rows = []
    for name, zone in result.model.zones.items():
        m = zone.detectors.first_order
        second = [m.neighbour, f"{m.b2:.3g}", f"{m.delay2:.1f}"] if m.neighbour else ["none", "", ""]
        rows.append([name, f"{m.a:.3g}", f"{m.b1:.3g}", f"{m.delay1:.1f}", *second, f"{m.rmse:.2f}"])
    return Listing(header, rows, "First-order models", numeric=(1, 2, 3, 5, 6, 7))


def scores_listing(result: SheddingFit) -> Listing:
    rows = []
    for name, zone in result.model.zones.items():
        for method, threshold in zone.thresholds:
            cells = ["not tested", "", ""]
            if score := zone.scores.get(method):
                delay = "" if score.delay is None else f"{score.delay:.2f}"
                cells = [delay, f"{score.missed} of {score.sheddings}", f"{score.false_alarms} in {score.cycles}"]
            rows.append([name, method, f"{threshold:.3g}", *cells])
    header = ["zone", "method", "threshold", "mean delay, s", "missed", "false alarms"]
    return Listing(header, rows, "On runs left out", numeric=(2, 3, 4, 5))


def training_verdict(result: SheddingFit) -> str:
    scores = {name: zone.scores.get("auto") for name, zone in result.model.zones.items()}
    if result.good:
        delays = ", ".join(f"{name} {score.delay:.1f} s" for name, score in scores.items() if score)
        return f"On runs left out, auto found every shedding with no false alarm. Mean delay: {delays}."
    untested = [name for name, score in scores.items() if not score]
    faulty = [name for name, score in scores.items() if score and (score.missed or score.false_alarms)]
    parts = [f"On runs left out, auto made mistakes in {', '.join(faulty)}."] if faulty else []
    return " ".join(parts + ([f"Too few runs shed to test {', '.join(untested)}."] if untested else []))


def cycles_listing(result: Shedding) -> Listing:
    rows = [
        [name, f"{c.start:.1f} to {c.end:.1f}", _outcome(c), f"{c.energy:.0f}", f"{c.energy_saved:.0f}"]
        for name, zone in result.zones.items()
        for c in zone.cycles
    ]
    return Listing(["zone", "heated, s", "shed at, s", "energy, J", "could save, J"], rows, numeric=(1, 2, 3, 4))


def shedding_verdict(result: Shedding) -> str:
    cycles = [cycle for zone in result.zones.values() for cycle in zone.cycles]
    shed = sum(cycle.shed_at is not None for cycle in cycles)
    verdict = f"Ice shed in {shed} of {len(cycles)} heating cycles."
    if blind := sum(cycle.shed_at is None and not cycle.watched for cycle in cycles):
        verdict += f" In {blind}, the detector saw too little to tell."
    if shed:
        saved = f"{result.energy_saved:.0f} J of {result.energy:.0f} J ({result.energy_saved / result.energy:.0%})"
        verdict += f" Switching off at detection would have saved {saved}."
    return verdict


def _outcome(cycle: HeatingCycle) -> str:
    if cycle.shed_at is not None:
        return f"{cycle.shed_at:.1f}"
    return "not shed" if cycle.watched else "cannot tell"
