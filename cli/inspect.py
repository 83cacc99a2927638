"""`sysid inspect`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sysid.common.problems import InputError
from sysid.common.wording import Listing

from . import fleet, terminal
from .common import PATH, guarded, json_option

if TYPE_CHECKING:
    from sysid.identify.data.inspection import Inspection

_MOST_ROWS = 12


@click.command()
@click.argument("log", type=PATH)
@click.option("--aircraft", "aircraft_file", type=PATH, help="Aircraft file. Default: aircraft.toml, if there is one.")
@json_option
@guarded
def command(log: Path, aircraft_file: Path | None, as_json: bool) -> None:
    """Show what a log holds, whether it can be fitted, and if not, every cause and the setting that mends it.

    A folder of logs gives a line for each.

    \b
    Example:
      sysid inspect logs/clean/ardupilot.BIN
    """
    from sysid.fleet.running import as_dicts, run_each
    from sysid.sources.finding import find_logs

    logs = find_logs(log)
    if len(logs) == 1:
        with terminal.progress(f"Reading {logs[0].name}"):
            found = _inspect(logs[0], aircraft_file, terminal.read)
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            _show(found)
        terminal.warn(found.warnings)
        return
    with terminal.progress("Inspecting", len(logs)) as advance:
        outcomes = run_each(lambda one: _inspect(one, aircraft_file, lambda _: None), logs, None, lambda _: advance())
    if as_json:
        terminal.print_json({"logs": as_dicts(outcomes, lambda one: one.to_dict())})
    else:
        header = ("format", "vehicle", "logged, s", "airborne, s", "test inputs", "can be fitted")
        fleet.summarise(outcomes, header, _cells, numeric=(2, 3, 4))
    fleet.finish(outcomes)


def _inspect(log: Path, aircraft_file: Path | None, was_read: Callable[[Path], None]) -> "Inspection":
    """An aircraft file that merely lies nearby is passed over if it is unfinished, as one from `init` is."""
    from sysid.aircraft.aircraft import find_aircraft_file, load_aircraft
    from sysid.identify.data.inspection import inspect_log

    aircraft = path = None
    try:
        path = aircraft_file or find_aircraft_file(log)
        aircraft = load_aircraft(path)
        was_read(path)
    except InputError as error:
        if aircraft_file:
            raise
        if path:
            terminal.note(f"Going on without the aircraft file. {error}")
    found = inspect_log(log, aircraft)
    was_read(log)
    return found


def _cells(found: "Inspection") -> list[str]:
    airborne = sum(span.end - span.start for span in found.flights)
    tests = sum(maneuver.shape != "other" for maneuver in found.maneuvers)
    verdict = "yes" if found.can_be_fitted else f"no: {found.obstacles[0].split('. ')[0]:.70}"
    return [found.format, found.vehicle, f"{found.duration:.0f}", f"{airborne:.0f}", str(tests), verdict]


def _show(found: "Inspection") -> None:
    flights = [f"{span.start:.1f} to {span.end:.1f} s ({span.end - span.start:.0f} s)" for span in found.flights]
    facts = {
        "Format": f"{found.format}, {sum(found.messages.values())} records, {found.duration:.1f} s",
        "Vehicle": ", ".join(filter(None, (found.vehicle, found.layout))),
        "Firmware": found.firmware or "not stated",
        "Flights": "; ".join(flights[:_MOST_ROWS]) + ("; ..." if len(flights) > _MOST_ROWS else "") or "none",
        "Gaps": f"{len(found.gaps)}, {sum(g.end - g.start for g in found.gaps):.1f} s in all" if found.gaps else "none",
        "Damage": found.damage or "none",
    }
    for label, text in facts.items():
        terminal.say(f"{label + ':':<10}{text}")
    if found.signals:
        rows = [[name, f"{o.rate:.4g}" if o.rate else "-", o.source] for name, o in found.signals.items()]
        terminal.table(Listing(("signal", "rate, Hz", "source"), rows, numeric=(1,)))
    if found.gaps:
        longest = sorted(found.gaps, key=lambda gap: gap.start - gap.end)[:_MOST_ROWS]
        rows = [[f"{gap.start:.1f}", f"{gap.end - gap.start:.1f}", " ".join(gap.signals)] for gap in longest]
        terminal.table(Listing(("from, s", "length, s", "signals"), rows, "Longest gaps", numeric=(0, 1)))
    _show_maneuvers(found)
    terminal.say()
    terminal.say(found.verdict)
    for cause in (*found.obstacles, *found.advice):
        terminal.say(f"  - {cause[:1].upper()}{cause[1:]}")


def _show_maneuvers(found: "Inspection") -> None:
    from sysid.flight.maneuvers.finding import group_maneuvers

    rows = [
        [
            group.surface,
            group.shape,
            f"{group.step:.2f}" if group.step else "-",
            f"{math.degrees(group.amplitude):.1f}",
            "-" if math.isnan(group.airspeed) else f"{group.airspeed:.1f}",
            ", ".join(f"{maneuver.start:.1f}" for maneuver in group.maneuvers),
        ]
        for group in group_maneuvers(maneuver for maneuver in found.maneuvers if maneuver.shape != "other")
    ]
    if rows:
        header = ("surface", "shape", "step, s", "amplitude, deg", "airspeed, m/s", "starts, s")
        terminal.table(Listing(header, rows, "Test inputs", numeric=(2, 3, 4)))
