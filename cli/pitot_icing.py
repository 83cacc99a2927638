"""`sysid pitot-icing`."""

from pathlib import Path

import click

from sysid.common.files import protect_inputs, stem_of

from . import terminal
from .common import PATH, guarded, json_option, keep_unless_table, report_beside, report_option


@click.command()
@click.argument("run", type=PATH)
@click.option("--probe", "probe_file", type=PATH, help="Probe file. Default: probe.toml beside RUN, else here.")
@click.option("-o", "--output", type=PATH, help="CSV file to write. Default: RUN.icing.csv in the current folder.")
@json_option
@report_option
@guarded
def command(run: Path, probe_file: Path | None, output: Path | None, as_json: bool, no_report: bool) -> None:
    """Find the airspeed, and ice at the tip, from the temperatures along a heated pitot.

    RUN is a table with t, T_recovery and T_1...T_n, in s and degC.

    \b
    Example:
      sysid pitot-icing logs/thermal/pitot.csv --probe logs/thermal/probe.toml
    """
    from sysid.summaries.pitot_icing import pitot_verdict
    from sysid.thermal.pitot.detection import detect_pitot_icing
    from sysid.thermal.pitot.probe import load_probe

    beside = run.parent / "probe.toml"
    probe_file = probe_file or (beside if beside.exists() else Path("probe.toml"))
    output = output or Path(f"{stem_of(run)}.icing.csv")
    protect_inputs(output, [run, probe_file])
    probe = load_probe(probe_file)
    with terminal.progress("Filtering"):
        result = detect_pitot_icing(run, probe)
    terminal.read(probe_file, run)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.say(pitot_verdict(result))
    terminal.warn(result.warnings)
    terminal.remove_reports(report_beside(output), title="Pitot icing", quietly=not no_report)
    keep_unless_table(output, "t,h_tip,")
    result.save(output)
    terminal.wrote(output)
    if not no_report:
        terminal.report(result, report_beside(output))
