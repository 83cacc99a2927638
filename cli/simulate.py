"""`sysid simulate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sysid.common.backups import first_line, remove
from sysid.common.files import protect_inputs

from . import terminal
from .common import PATH, guarded, keep_unless_flight, open_model, plan_in

if TYPE_CHECKING:
    from sysid.simulation.sensors import Simulation


def _turbulence(_context: click.Context, _option: click.Parameter, text: str) -> float:
    from sysid.simulation.turbulence import INTENSITIES

    try:
        return float(INTENSITIES.get(text.strip().lower(), text))
    except ValueError:
        raise click.BadParameter(f"give the vertical RMS gust in m/s, or one of {', '.join(INTENSITIES)}.") from None


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.option("--airspeed", type=float, help="True airspeed in m/s. Default: the speed of the fit.")
@click.option("--inputs", "inputs_file", type=PATH, help="Table of t and offsets from trim, flown with no autopilot.")
@click.option("--plan", "plan_file", type=PATH, help="A plan.toml of design-inputs, flown on a racetrack.")
@click.option("--closed-loop", is_flag=True, help="Add the plan's inputs to the autopilot's feedback.")
@click.option("--ignore-limits", is_flag=True, help="Fly a plan even if this model breaks its limits.")
@click.option("--duration", type=float, help="Seconds. Default: that of the inputs, the plan or the icing, else 300.")
@click.option("--iced", "iced_file", type=PATH, help="The model at ice severity 1.")
@click.option("--icing", help="mild, severe, ramp, shedding, one severity, or TIME:SEVERITY,... Default: 1.")
@click.option("--left-icing", help="The same for the left wing alone; --icing is then the right wing's.")
@click.option("--propeller-icing", help="The same for the propeller: 1 is 25 % less thrust and 30 % more torque.")
@click.option("--wind", type=click.FloatRange(0, 99), default=0.0, help="Steady wind in m/s. Default: calm.")
@click.option("--wind-from", type=click.FloatRange(0, 360), default=270.0, help="Its direction in degrees (270).")
@click.option("--turbulence", default="none", callback=_turbulence, help="light, moderate, severe, or RMS m/s.")
@click.option("--battery-fall", type=float, default=0.0, help="Share of its voltage that the battery loses (0).")
@click.option("--noise/--no-noise", default=None, help="Sensor errors. Default: on, but off with --inputs.")
@click.option("--rate", type=float, help="Rows a second. Default: 40, or enough to meet every row of --inputs.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the route, the gusts and the noise (0).")
@click.option("-o", "--output", type=PATH, default="simulated.csv", help="A .csv or .h5 file (simulated.csv).")
@guarded
def command(
    model_file: Path,
    airspeed: float | None,
    inputs_file: Path | None,
    plan_file: Path | None,
    closed_loop: bool,
    ignore_limits: bool,
    duration: float | None,
    iced_file: Path | None,
    icing: str | None,
    left_icing: str | None,
    propeller_icing: str | None,
    wind: float,
    wind_from: float,
    turbulence: float,
    battery_fall: float,
    noise: bool | None,
    rate: float | None,
    seed: int,
    output: Path,
) -> None:
    """Fly MODEL at sea-level density and write the flight as a table that the other commands read.

    Without --inputs or --plan, an autopilot flies turns and climbs. With sensor errors, moving air or ice, the truth
    is written beside the flight.

    \b
    Example:
      sysid simulate clean.json --airspeed 18 --inputs doublet.csv -o response.csv
      sysid simulate clean.json --iced iced.json --icing shedding --wind 4 --turbulence light
    """
    if inputs_file and plan_file:
        raise click.UsageError("Give --inputs or --plan, not both.")
    if (closed_loop or ignore_limits) and not plan_file:
        raise click.UsageError("--closed-loop and --ignore-limits need a --plan.")
    if (icing, left_icing) != (None, None) and not iced_file:
        option = "--left-icing" if icing is None else "--icing"
        raise click.UsageError(f"{option} needs the iced model: give it with --iced.")
    from sysid.flight.storage.storing import check_flight_name, save_flight
    from sysid.simulation.flying import simulate
    from sysid.simulation.sensors import Sensors

    check_flight_name(output)
    plan_file = plan_in(plan_file)
    noisy, truth_file = not inputs_file if noise is None else noise, output.with_suffix(".truth.csv")
    with_truth = noisy or iced_file or propeller_icing or wind or turbulence
    for path in (output, truth_file) if with_truth else (output,):
        protect_inputs(path, [model_file, inputs_file, plan_file, iced_file])
    model, iced = open_model(model_file), open_model(iced_file) if iced_file else None
    if plan_file and airspeed is not None:
        terminal.note("--airspeed is not used: each manoeuvre of a plan has its own.")
    origin = math.radians(wind_from)
    with terminal.progress("Flying"):
        simulation = simulate(
            model,
            plan_file or (),
            inputs=inputs_file,
            airspeed=airspeed,
            duration=duration,
            closed_loop=closed_loop,
            ignore_limits=ignore_limits,
            wind=(-wind * math.cos(origin), -wind * math.sin(origin), 0.0),
            turbulence=turbulence,
            iced=iced,
            icing=icing,
            left_icing=left_icing,
            propeller_icing=propeller_icing,
            battery_fall=battery_fall,
            sensors=Sensors() if noisy else Sensors.perfect(),
            rate=rate,
            seed=seed,
        )
    terminal.read(inputs_file, plan_file)
    keep_unless_flight(output)
    save_flight(simulation.flight, output)
    terminal.wrote(output)
    if with_truth:
        simulation.save_truth(truth_file)
        terminal.wrote(truth_file)
    elif first_line(truth_file).endswith(",severity") and not (inputs_file and inputs_file.samefile(truth_file)):
        remove(truth_file)
        terminal.note(f"Removed {truth_file}, the truth of an earlier flight")
    terminal.warn(simulation.warnings)
    _summarise(simulation)


def _summarise(simulation: "Simulation") -> None:
    t, truth = simulation.flight.t, simulation.truth
    terminal.say(f"Simulated {t[-1] - t[0]:.6g} s at {1 / simulation.flight.dt:.4g} Hz.")
    spans = [
        ("airspeed", 1.0, " m/s"),
        *((name, math.degrees(1), " deg") for name in ("alpha", "beta", "phi", "theta")),
    ]
    for name, scale, unit in [*spans, *[("severity", 1.0, "")] * bool(truth["severity"].any())]:
        terminal.say(f"  {name:<9}{scale * truth[name].min():z7.1f} to {scale * truth[name].max():z6.1f}{unit}")
