"""The report of `sysid design-inputs`."""

import numpy as np

from sysid.autopilot import flight_card
from sysid.design.bands import LEAST_SHARE, Band, Contributions, identifiable_bands
from sysid.design.cautions import GRAVE
from sysid.design.envelope import LIMIT_UNITS, TRAVEL, Prediction
from sysid.design.planning import Design
from sysid.design.precision import TARGET
from sysid.design.waveforms import energy_spectrum
from sysid.physics.actuators import gain
from sysid.physics.modes import mode_name
from sysid.report.charts import GREY, PALE, PALETTE, Axis, Chart, frequency_axis
from sysid.report.page import Choice, Page, Part, Plot, Section
from sysid.summaries.design import modes_listing, precision_listing, runs_listing

_MODES_OF = {"elevator": ("short_period",), "aileron": ("dutch_roll", "roll", "roll_spiral"), "rudder": ("dutch_roll",)}
_EQUATIONS = {"ax": "Axial force", "az": "Normal force", "q": "Pitch", "ay": "Side force", "p": "Roll", "r": "Yaw"}
_MOST_PLOTTED = 100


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
        Section("Each run and its limits", [_runs(design)]),
        Section("Predicted errors", _precision(design)),
        Section("Inputs and their spectra", [_inputs(design)], folded=True),
        Section("The band in which each derivative shows", _bode(design), folded=True),
        Section("Flight card", [_racetrack(design), *flight_card.flight_card(design)]),
    ]
    return Page("Flight-test plan", design.model.aircraft.name, verdict, not grave, steps, design.warnings, sections)


def _precision(design: Design) -> list[Part]:
    if not design.precisions:
        return ["Nothing is predicted for an unstable model: its motion depends on the autopilot that catches it."]
    text = (
        "The errors follow from the fit's own information matrix, with the gusts and noise of the model's flights, or "
        "of light turbulence if it has none. They hold if the model has the right terms. Drag and the constant terms "
        "come from the whole flight, and are not predicted."
    )
    bands = (
        "A derivative's share is the size of its term against the largest in its equation, at the frequency where that "
        "is greatest. A small share needs more data, which the predicted error allows for."
    )
    return [text, precision_listing(design), bands]


def _runs(design: Design) -> Choice:
    """The run that comes nearest to a limit is shown first."""
    shown = design.predictions[:_MOST_PLOTTED]
    plots = [(f"{one.run.name} at {one.run.airspeed:g} m/s", _run_plot(one, f"run {n}")) for n, one in enumerate(shown)]
    return Choice("Run", plots, int(np.argmax([one.shares[one.nearest_limit] for one in shown])))


def _run_plot(prediction: Prediction, link: str) -> Plot:
    t, charts = prediction.signals["t"], []
    time = Axis("time since the run's start, s", (t[0], t[-1]), link=link)
    for name, (low, high) in prediction.bounds.items():
        low = 0.0 if name == TRAVEL else low
        limits = (low - 0.12 * (high - low), high + 0.12 * (high - low))
        chart = Chart(time, Axis(LIMIT_UNITS.get(name, "deg"), limits), 80, name.capitalize())
        chart.line(t, prediction.histories[name]).level(high)
        charts.append(chart if name == TRAVEL else chart.level(low))
    caption = (
        "The response in calm air, from trim. The dashed lines are the limits. The room that is left allows for the "
        "mirrored input, the model's uncertainty and gusts."
    )
    return Plot(charts, caption, columns=2)


def _inputs(design: Design) -> Plot:
    """A row for each surface's inputs one after another, beside their spectra."""
    main = [m for m in design.plan.maneuvers if m.airspeed == design.linear.trim.airspeed][:_MOST_PLOTTED]
    ends = [frequency for maneuver in main for frequency in maneuver.frequencies]
    frequencies, charts = np.geomspace(min(ends) / 4, 2.5 * max(ends), 500), []
    for surface in dict.fromkeys(maneuver.surface for maneuver in main):
        history, start = Chart("time, s", f"{surface}, deg"), 0.0
        spectrum = Chart(frequency_axis(frequencies, "spectra"), Axis("energy, share of its peak", (0, 1.2)))
        for index, maneuver in enumerate(m for m in main if m.surface == surface):
            values, look = maneuver.values, (maneuver.shape, PALETTE[index % len(PALETTE)])
            t = start + maneuver.step * np.arange(-1, len(values) + 1).clip(0)
            history.line(t, np.degrees(np.pad(values, 1)), *look, steps=True)
            start = t[-1] + design.plan.hold / 2
            energy = energy_spectrum(values, maneuver.step, frequencies)
            energy *= gain(design.model.servo, surface, frequencies) ** 2
            spectrum.line(frequencies, energy / energy.max(), *look, width=0.8 if maneuver.duration else 2)
        for name in _MODES_OF[surface]:
            if mode := design.linear.modes.get(name):
                spectrum.marks([mode.frequency]).label(mode.frequency, mode_name(name))
        charts += [history, spectrum]
    return Plot(charts, "Each input, and the spectrum of the surface's motion behind the servo.", columns=2)


def _bode(design: Design) -> list[Part]:
    text = (
        f"Each chart is one force or moment equation. A derivative's line is thick where its term is at least "
        f"{LEAST_SHARE:.0%} of the largest, or at least half of its own greatest share. The solid grey line is the "
        "total, and the dotted ones are the terms of dynamic pressure, thrust and inertia."
    )
    bands, plots = identifiable_bands(design.contributions), []
    for surface in dict.fromkeys(equation.surface for equation in design.contributions):
        equations = [equation for equation in design.contributions if equation.surface == surface]
        charts = [_contributions(one, {name: bands[name][surface] for name in one.derivatives}) for one in equations]
        plots.append((surface, Plot(charts, f"The size of each term for one radian of {surface}.")))
    return [text, Choice("Surface", plots)]


def _contributions(equation: Contributions, bands: dict[str, list[Band]]) -> Chart:
    frequencies, largest = equation.frequencies, equation.largest
    unit = "m/s²" if equation.signal.startswith("a") else "rad/s²"
    sizes = Axis(unit, (1e-3 * np.median(largest), 2 * largest.max()), log=True)
    chart = Chart(frequency_axis(frequencies, "terms"), sizes, 200, _EQUATIONS[equation.signal])
    for name, size in equation.others.items():
        look = ("total", GREY) if name == "total" else ("other terms", PALE)
        chart.line(frequencies, size, *look, width=1, dash="solid" if name == "total" else "dot")
    for index, (name, size) in enumerate(equation.derivatives.items()):
        inside = np.any([(frequencies >= low) & (frequencies <= high) for low, high in bands[name]], axis=0)
        colour = PALETTE[index % len(PALETTE)]
        chart.line(frequencies, np.where(inside, size, np.nan), name, colour, width=3)
        chart.line(frequencies, size, name, colour, width=0.8)
    return chart


def _racetrack(design: Design) -> Plot:
    length, radius = design.racetrack.length, design.racetrack.radius
    turn = radius * np.exp(1j * np.linspace(np.pi / 2, -np.pi / 2, 40))
    lap = np.r_[length + turn, -turn, length + turn[0]]
    chart = Chart("along the wind, m", "across, m", 160, to_scale=True).line(lap.real, lap.imag, colour=GREY)
    chart.arrow((0, radius), (length, radius)).arrow((length, -radius), (0, -radius))
    caption = f"The racetrack has straights of {length:.0f} m and turns of {radius:.0f} m radius."
    return Plot(
        [chart], f"{caption} Fly the runs on the straights, at least {design.racetrack.height:.0f} m above home."
    )
