"""The report of `sysid design-inputs`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Arc
from matplotlib.ticker import NullLocator

from sysid.autopilot import flight_card
from sysid.common.wording import Listing
from sysid.design.bands import TELLING_SHARE, Contributions
from sysid.design.cautions import GRAVE
from sysid.design.envelope import LIMIT_UNITS, TRAVEL, Prediction
from sysid.design.planning import Design
from sysid.design.precision import TARGET
from sysid.design.waveforms import energy_spectrum
from sysid.physics.actuators import gain
from sysid.physics.modes import mode_name
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREEN, GREY, PALETTE, VERMILION, legend_above, panels
from sysid.summaries.design import modes_listing, precision_listing, runs_listing

_COLOUR_OF = {"elevator": BLUE, "aileron": VERMILION, "rudder": GREEN}
_MODES_OF = {"elevator": ("short_period",), "aileron": ("dutch_roll", "roll", "roll_spiral"), "rudder": ("dutch_roll",)}
_EQUATIONS = {"airspeed": "drag", "alpha": "lift", "q": "pitch", "beta": "side force", "p": "roll", "r": "yaw"}
_UNIT_OF = {"airspeed": "m/s²", "alpha": "rad/s", "beta": "rad/s"}
_MOST_PLOTTED = 24


def design_page(design: Design) -> Page:
    grave = [warning for warning in design.warnings if warning.code in GRAVE]
    verdict = f"{flight_card.headline(design)} In simulation every run keeps its limits."
    if key := [entry for entry in design.precisions if entry.is_key and entry.value]:
        worst = max(key, key=lambda entry: entry.alone / abs(entry.value))
        verdict += (
            f" A fit should give {sum(entry.flights == 1 for entry in key)} of the {len(key)} key derivatives to "
            f"{TARGET:.0%}; the least certain will be {worst.name}, at {worst.alone / abs(worst.value):.1%}."
        )
    steps = [
        "Load ardupilot.param, set the card's SCR_HEAP_SIZE and RCn_OPTION, and copy player.lua to APM/scripts.",
        "Try the player in SITL with your own firmware and parameters. It has never been flown.",
        "Print the flight card, at the end of this page or in card.txt, and fly it in calm air.",
        "Run 'sysid fit' on the new log, together with any old ones.",
    ]
    if grave:
        verdict = f"Read the warning below before you fly. {verdict}"
        steps.insert(0, grave[0].message)
    sections = [
        Section("The plan", [modes_listing(design.linear), runs_listing(design)]),
        Section("What it will buy", _precision(design)),
        Section("Inputs and their spectra", [_inputs(design)]),
        Section("Predicted responses", [_responses(design)]),
        Section("Where each derivative can be identified", _bode(design)),
        Section("Flight card", [_racetrack(design), *flight_card.flight_card(design)]),
    ]
    return Page("Flight-test plan", design.model.aircraft.name, verdict, not grave, steps, design.warnings, sections)


def _precision(design: Design) -> list[str | Listing]:
    if not design.precisions:
        return ["Nothing is predicted for an unstable model: its motion depends on the autopilot that catches it."]
    text = (
        "The errors follow from the fit's own information matrix, with the gusts and noise of the model's flights, or "
        "of light turbulence if it has none. They hold if the model has the right terms. Drag and the constant terms "
        "come from the whole flight, and are not predicted."
    )
    return [text, precision_listing(design)]


def _inputs(design: Design) -> Plot:
    """A row for each surface's inputs one after another, beside their spectra."""
    main = [m for m in design.plan.maneuvers if m.airspeed == design.linear.trim.airspeed][:_MOST_PLOTTED]
    surfaces = list(dict.fromkeys(maneuver.surface for maneuver in main))
    figure, axes = panels(len(surfaces), 2, share_x=False)
    ends = [frequency for maneuver in main for frequency in maneuver.frequencies]
    frequencies = np.geomspace(min(ends) / 4, 2.5 * max(ends), 500)
    for surface, history, spectrum in zip(surfaces, axes[::2], axes[1::2], strict=True):
        start = 0.0
        for maneuver in (m for m in main if m.surface == surface):
            values = maneuver.values
            t = start + maneuver.step * np.arange(-1, len(values) + 1).clip(0)
            (line,) = history.step(t, np.degrees(np.pad(values, 1)), where="post", label=maneuver.shape)
            start = t[-1] + design.plan.hold / 2
            energy = (
                energy_spectrum(values, maneuver.step, frequencies)
                * gain(design.model.servo, surface, frequencies) ** 2
            )
            faint = {"alpha": 0.7, "lw": 0.8} if maneuver.duration else {"lw": 1.6, "zorder": 3}
            spectrum.semilogx(frequencies, energy / energy.max(), color=line.get_color(), **faint)
        history.set(ylabel=f"{surface}, deg", xlabel="time, s")
        spectrum.set(ylabel="energy, share of peak", xlabel="frequency, rad/s", xlim=frequencies[[0, -1]])
        legend_above(history)
        _plain_ticks(spectrum.xaxis)
        _mark_modes(spectrum, design, surface)
    return Plot(figure, "Each input, and the spectrum of the surface's motion after the servo, over the modes.")


def _mark_modes(axes: Axes, design: Design, surface: str) -> None:
    for name in _MODES_OF[surface]:
        if mode := design.linear.modes.get(name):
            axes.axvline(mode.frequency, color="black", lw=0.8, ls="--")
            axes.text(mode.frequency, 1.01, mode_name(name), transform=axes.get_xaxis_transform(), ha="center", size=8)


def _responses(design: Design) -> Plot:
    """Every run on one strip chart, so that the eye finds what comes nearest to a limit."""
    shown = design.predictions[:_MOST_PLOTTED]
    names = list(shown[0].bounds)
    figure, axes = panels(len(names), height=1.4)
    lengths = np.array([prediction.signals["t"][-1] for prediction in shown]) + 0.5
    starts = np.cumsum(lengths) - lengths
    for name, panel in zip(names, axes, strict=True):
        for start, prediction in zip(starts, shown, strict=True):
            t = start + prediction.signals["t"]
            panel.plot(t, prediction.histories[name], color=_colour(prediction), lw=0.9)
            for limit in prediction.bounds[name][name == TRAVEL :]:
                panel.plot([t[0], t[-1] + 0.5], [limit, limit], color="black", lw=0.8, ls="--")
        panel.set_ylabel(f"{name},\n{LIMIT_UNITS.get(name, 'deg')}", fontsize=8)
    labels = [p.run.name if len(p.run.maneuvers) == 1 else p.run.maneuvers[0].shape for p in shown]
    top = axes[0].secondary_xaxis("top")
    top.set_xticks(starts + lengths / 2, labels, rotation=90, fontsize=7)
    axes[-1].set(xlabel="time, s; each run starts from trim", xlim=(0, lengths.sum()))
    caption = "The nonlinear response to each input in calm air, against the limits (dashed)."
    return Plot(figure, f"{caption} The gap is the margin for mirrored repeats, the model's uncertainty and gusts.")


def _colour(prediction: Prediction) -> str:
    maneuvers = prediction.run.maneuvers
    return _COLOUR_OF[maneuvers[0].surface] if len(maneuvers) == 1 else GREY


def _bode(design: Design) -> list[str | Plot]:
    parts: list[str | Plot] = [
        f"Each panel is one equation of motion. A derivative can be identified where its term is at least "
        f"{TELLING_SHARE:.0%} of the largest: there its line is thick, and its bar below is drawn. Grey lines are the "
        "state's own rate (solid) and the terms of gravity, kinematics and inertia (dotted)."
    ]
    for surface in dict.fromkeys(equation.surface for equation in design.contributions):
        equations = [equation for equation in design.contributions if equation.surface == surface]
        figure, axes = panels(2, len(equations), height=1.8)
        axes[0].get_gridspec().set_height_ratios([2.4, 1])  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        figure.subplots_adjust(left=0.1, right=0.98, bottom=0.13, top=0.93, wspace=0.38, hspace=0.08)
        for equation, curves, bars in zip(equations, axes[: len(equations)], axes[len(equations) :], strict=True):
            _contributions(equation, curves, bars)
        parts.append(Plot(figure, f"Contributions for each radian of {surface}."))
    return parts


def _contributions(equation: Contributions, curves: Axes, bars: Axes) -> None:
    frequencies, largest = equation.frequencies, equation.largest
    for name, magnitude in equation.others.items():
        curves.loglog(frequencies, magnitude, color="#999999", lw=0.8, ls="-" if name.endswith("/dt") else ":")
    for row, (name, magnitude) in enumerate(equation.derivatives.items()):
        colour = PALETTE[row % len(PALETTE)]
        curves.loglog(frequencies, magnitude, color=colour, lw=0.6)
        curves.loglog(
            frequencies, np.where(magnitude >= TELLING_SHARE * largest, magnitude, np.nan), color=colour, lw=2
        )
        bars.broken_barh([(low, high - low) for low, high in equation.bands(name)], (row - 0.3, 0.6), color=colour)
    curves.set_title(_EQUATIONS[equation.state], fontsize=9)
    curves.set(ylim=(1e-3 * np.median(largest), 2 * largest.max()), ylabel=_UNIT_OF.get(equation.state, "rad/s²"))
    bars.set_yticks(range(len(equation.derivatives)), list(equation.derivatives), fontsize=7)
    bars.set(xlabel="frequency, rad/s", xlim=frequencies[[0, -1]], ylim=(len(equation.derivatives) - 0.4, -0.6))
    _plain_ticks(bars.xaxis, curves.yaxis)


def _plain_ticks(*logarithmic: Axis) -> None:
    """Minor ticks and typeset powers would take longer to lay out than the plan takes to make."""
    for axis in logarithmic:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def _racetrack(design: Design) -> Plot:
    length, radius = design.racetrack.length, design.racetrack.radius
    figure, (axes,) = panels(height=2.0)
    for y, start, end, turn in ((radius, 0.0, length, -90), (-radius, length, 0.0, 90)):
        axes.annotate("", (end, y), (start, y), arrowprops={"arrowstyle": "-|>", "color": BLUE, "lw": 2.5})
        axes.add_patch(Arc((end, 0), 2 * radius, 2 * radius, theta1=turn, theta2=turn + 180, color=GREY, lw=1.2))
    text = f"straights {length:.0f} m, turns {radius:.0f} m radius\nat least {design.racetrack.height:.0f} m above home"
    axes.text(length / 2, 0, text, ha="center", va="center", fontsize=9)
    axes.set(xlim=(-1.2 * radius, length + 1.2 * radius), ylim=(-1.3 * radius, 1.3 * radius), aspect="equal")
    axes.set(xlabel="along the wind, m", ylabel="across, m")
    return Plot(figure, "The racetrack. Runs are flown on the straights.")
