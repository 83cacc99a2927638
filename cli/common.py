"""What every command shares: options, refusals, and finding the aircraft."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.common.backups import first_line, keep_backup, write_with_backup
from sysid.common.problems import InputError, Notice

from . import terminal

if TYPE_CHECKING:
    from sysid.aircraft.aircraft import Aircraft
    from sysid.aircraft.model import Model

# Paths are not checked here: a missing file is an unusable input (exit 1), not wrong usage (exit 2).
PATH = click.Path(path_type=Path, readable=False)

aircraft_option = click.option(
    "--aircraft", "aircraft_file", type=PATH, help="Aircraft file. Default: the model's copy, else aircraft.toml."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
report_option = click.option("--no-report", is_flag=True, help="Skip the HTML report.")


def guarded(run: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--debug`, one clear message in place of a traceback, and a word when it has to compile."""

    @click.option("--debug", is_flag=True, help="Show a traceback on an error.")
    @functools.wraps(run)
    def guarded_run(debug: bool, **arguments: Any) -> None:
        try:
            with _announcing_compilation():
                run(**arguments)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if debug or click.get_current_context().find_root().params.get("debug"):
                raise
            terminal.note(f"Error: {error if isinstance(error, InputError | OSError) else _unexpected(error)}")
            raise SystemExit(1) from None

    return guarded_run


def open_aircraft(path: Path | None) -> "Aircraft | None":
    from sysid.aircraft.aircraft import load_aircraft

    if path is None:
        return None
    aircraft = load_aircraft(path)
    terminal.read(path)
    return aircraft


def aircraft_file_for(log: Path, given: Path | None, model: "Model | None") -> Path | None:
    """`--aircraft`; else none if a model has its own copy; else the `aircraft.toml` nearest to the log."""
    from sysid.aircraft.aircraft import find_aircraft_file

    return given or (None if model else find_aircraft_file(log))


def aircraft_near(log: Path) -> "Aircraft | None":
    """That of the nearest `aircraft.toml`, if there is one that is finished."""
    from sysid.aircraft.aircraft import aircraft_for

    try:
        return aircraft_for(log, None)
    except InputError:
        return None


def report_beside(output: Path) -> Path:
    return output.with_suffix(".report.html" if output.suffix.lower() == ".html" else ".html")


def save_model(text: str, path: Path, title: str, no_report: bool) -> None:
    """Write a model's file. Another model there is kept as a backup, and its reports go, `title` among them."""
    backups = write_with_backup(path, text)
    terminal.remove_reports(report_beside(path), title=title, quietly=not no_report)
    if backups:
        pairs = [(path.stem, other.stem) for other in path.parent.glob("*.json")]
        names = [f"{first}-{second}.html" for pair in pairs for first, second in (pair, pair[::-1])]
        terminal.remove_reports(*map(path.with_name, names), title="Comparison")
        terminal.remove_reports(path.with_name(f"{path.stem}.validation.html"), title="Validation")
    terminal.warn(backups)
    terminal.wrote(path)


def keep_unless_flight(output: Path) -> None:
    """A flight replaces one that sysid wrote. Any other file may be the only copy of a log."""
    from sysid.flight.storage.storing import holds_flight

    if output.is_file() and not holds_flight(output):
        terminal.warn(keep_backup(output))


def keep_unless_table(output: Path, header: str) -> None:
    """A command's table replaces one with the same first columns. Any other file is kept as a backup."""
    if not first_line(output).startswith(header):
        terminal.warn(keep_backup(output))


def plan_in(path: Path | None) -> Path | None:
    """A plan may be named by its folder."""
    return path / "plan.toml" if path and (path / "plan.toml").is_file() else path


def open_model(path: Path) -> "Model":
    from sysid.aircraft.model import load_model

    model = load_model(path)
    terminal.read(path)
    return model


def model_lying_there(
    file: Path, aircraft: "Aircraft | None", consequence: str = "it is not used."
) -> "tuple[Model | None, list[Notice]]":
    """A model that was not named may be left from another aircraft. It is passed over then, with a warning."""
    from sysid.aircraft.properties import other_aircraft

    model = open_model(file) if file.is_file() else None
    if model and aircraft and (unlike := other_aircraft(aircraft, model.aircraft)):
        return None, [Notice("different-aircraft", f"{file} is of another aircraft ({unlike}), so {consequence}")]
    return model, []


def _unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the computer ran out of memory. Close other programs, or work on a part of the input."
    return f"sysid has a fault ({type(error).__name__}: {error}). Run it again with --debug and report what it prints."


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                terminal.note("Compiling for this computer: it takes under a minute and happens once.")
            self.said = True

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
