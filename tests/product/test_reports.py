"""Every report as a browser shows it, with markup in the names that it shows, and what its reader can do with it."""

import contextlib
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from airframes import manned, wing
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

import sysid
from sysid.cli.main import main
from sysid.physics.performance import performance
from sysid.report.charts import MOST_POINTS, Chart
from sysid.report.comparison import comparison_page
from sysid.report.fit import fit_page
from sysid.report.performance import speed_plot
from sysid.summaries.design import modes_listing
from sysid.summaries.fit import performance_summary

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)

# The tags would be markup to the browser and to Plotly, and the braces an expression to Jinja and to Plotly.
AIRCRAFT = "</title></script><script id=injected>document.write('ran')</script> \"&lt;\" $^$ {{7*7}} Ørn"
# Windows allows no angle brackets in a name.
FILE = "&lt;b&gt; $^$ {{7*7}} å" + ("" if os.name == "nt" else ' "><img id=injected src=x>')
ZONE = "<b>%{x}</b><a href=x id=injected>"

# For each page, the command that writes it and the names that it shows.
PAGES = {
    "fit": (["fit", f"{FILE}.BIN", "-o", "again.json"], [AIRCRAFT, FILE]),
    "regression": (["fit", f"{FILE}.BIN", "-o", "ols.json", "--method", "ols"], [AIRCRAFT, FILE]),
    "validate": (["validate", f"{FILE}.json", f"{FILE}.BIN"], [FILE]),
    "compare": (["compare", f"{FILE}.json", "iced.json"], [FILE]),
    "frequency": (["frequency-response", "sweeps.csv", "--model", f"{FILE}.json"], [AIRCRAFT, FILE]),
    "tune": (["tune", f"{FILE}.json"], [AIRCRAFT, FILE]),
    "design": (["design-inputs", f"{FILE}.json", "-o", FILE], [AIRCRAFT]),
    "icing": (["detect-icing", f"{FILE}.BIN.gz", "--clean", f"{FILE}.json", "--iced", "iced.json"], [AIRCRAFT, FILE]),
    "pitot": (["pitot-icing", f"{FILE} 3.csv", "--probe", "logs/thermal/probe.toml"], [FILE]),
    "training": (["shedding", "fit", "1.csv", "2.csv", "3.csv", "-o", f"{FILE} 2.json"], [ZONE, FILE]),
    "shedding": (["shedding", "detect", f"{FILE} 2.csv", "--model", f"{FILE} 2.json"], [ZONE, f"T_{ZONE}", FILE]),
}


def rename_everything():
    aircraft = Path("logs/aircraft.toml").read_text(encoding="utf-8")
    Path("aircraft.toml").write_text(aircraft.replace('"simulated wing"', json.dumps(AIRCRAFT)), encoding="utf-8")
    for source, target in (("clean.json", f"{FILE}.json"), ("iced.json", "iced.json")):
        model = json.loads(Path(source).read_text(encoding="utf-8"))
        model["aircraft"]["name"] = AIRCRAFT
        Path(target).write_text(json.dumps(model), encoding="utf-8")
    shutil.copy("logs/clean/ardupilot.BIN", f"{FILE}.BIN")
    shutil.copy("logs/encounter.BIN.gz", f"{FILE}.BIN.gz")
    shutil.copy("logs/thermal/pitot.csv", f"{FILE} 3.csv")
    for source, target in (("train-1", "1"), ("train-2", "2"), ("train-3", "3"), ("test", f"{FILE} 2")):
        table = Path(f"logs/thermal/deice-{source}.csv").read_text(encoding="utf-8")
        Path(f"{target}.csv").write_text(table.replace("_inner", f"_{ZONE}"), encoding="utf-8")


@pytest.fixture(scope="module")
def reports(after_first_fit, tmp_path_factory):
    folder, found = shutil.copytree(after_first_fit, tmp_path_factory.mktemp("reports") / "here"), {}
    with contextlib.chdir(folder):
        rename_everything()
        CliRunner().invoke(main, ["simulate", f"{FILE}.json", "--plan", "small-wing", "-o", "sweeps.csv"])
        for name, (arguments, _) in PAGES.items():
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            (found[name],) = set(folder.rglob("*.html")) - set(found.values())
    return found


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def opened(browser, reports):
    """Opens a report with no network. It has to ask for nothing, and to cause no complaint."""
    page, complaints = browser.new_page(offline=True, viewport={"width": 1100, "height": 2000}), []
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)

    def opened(name):
        page.goto(reports[name].as_uri(), timeout=120_000)
        return page

    page.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))
    yield opened
    page.close()
    assert [complaint for complaint in complaints if not str(complaint).startswith(("data:", "blob:"))] == []


def drawn(page):
    return page.locator(".chart.js-plotly-plot:visible")


def place(chart, across, down=0.5):
    """A point within a chart's axes."""
    chart.scroll_into_view_if_needed()
    box = chart.locator(".nsewdrag").first.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, chart, start, end):
    page.mouse.move(*place(chart, start))
    page.mouse.down()
    page.mouse.move(*place(chart, end), steps=3)
    page.mouse.up()


def wait_for_ranges(page, low, high):
    """Until every chart on the page's clock shows these times."""
    charts = "[...document.querySelectorAll('.js-plotly-plot')].filter((chart) => chart.content.link === 'time')"
    for _ in range(100):
        ranges = page.evaluate(f"{charts}.map((chart) => chart._fullLayout.xaxis.range)")
        if np.allclose(ranges, [low, high], atol=1):
            return len(ranges)
        page.wait_for_timeout(50)
    pytest.fail(f"The charts show {ranges}.")


@pytest.mark.parametrize("name", PAGES)
def test_a_report_stands_alone_and_shows_names_as_text(name, opened, reports):
    page = opened(name)
    assert reports[name].stat().st_size < 8e6
    assert len(page.locator(".verdict > p").inner_text().split()) >= 3 and page.locator(".verdict li").count()

    page.evaluate("document.querySelectorAll('details').forEach((details) => (details.open = true))")
    expect(drawn(page)).to_have_count(page.locator("figure:not([hidden]) .chart").count(), timeout=60_000)
    marks = "(charts) => charts.map((chart) => chart.querySelectorAll('.js-line, .point, .hm image').length)"
    assert min(drawn(page).evaluate_all(marks)) > 0

    text = page.locator("body").inner_text()
    assert [wanted for wanted in PAGES[name][1] if wanted not in text] == []
    assert not re.search(r"\b(nan|NaN|undefined|nowhere)\b", text)
    assert page.locator("#injected, img, svg a, link, iframe, object, embed, base, form").count() == 0


def test_time_plots_zoom_together_and_come_back(opened):
    page = opened("icing")
    assert wait_for_ranges(page, 60, 420) == 5
    drag(page, drawn(page).nth(1), 0.25, 0.5)
    wait_for_ranges(page, 150, 240)
    # The log starts at 10:30:00 UTC, when its own clock reads 60 s.
    clock = drawn(page).first.locator(".x2tick text").all_text_contents()
    assert clock and all("10:31:30" <= tick[:8] <= "10:33:00" for tick in clock)

    page.get_by_text("Evidence", exact=True).click()
    expect(drawn(page)).to_have_count(9)
    assert wait_for_ranges(page, 150, 240) == 8
    page.mouse.dblclick(*place(drawn(page).nth(2), 0.5), delay=50)
    wait_for_ranges(page, 60, 420)


def test_the_pointer_shows_the_values_in_every_plot_and_the_place_on_the_track(opened, reports):
    page = opened("icing")
    table = np.genfromtxt(reports["icing"].with_suffix(".csv"), delimiter=",", names=True)
    page.mouse.move(*place(drawn(page).nth(1), 0.4), steps=2)
    labels = [drawn(page).nth(index).locator(".hoverlayer") for index in (0, 4, 5)]
    expect(labels[0]).to_contain_text("severity")
    t, severity = map(float, re.match(r"([\d.]+).*severity : ([\d.]+)", labels[0].text_content()).groups())
    assert t == pytest.approx(204, abs=1)
    assert severity == pytest.approx(np.interp(t, table["t"], table["severity"]), abs=1e-3)
    expect(labels[1]).to_contain_text("−4.0")
    expect(labels[2]).to_contain_text(re.compile(r"20[345] s: .* m east"))


def test_the_fit_leads_with_one_maneuver_and_the_reader_picks_another(opened):
    page = opened("fit")
    headings = page.locator("body > h2").all_text_contents()
    assert headings[-4:] == ["Measured and predicted", "Lift, drag and power", "Modes", "Derivatives"]
    assert page.evaluate("document.body.scrollHeight") < 3600
    choice = page.locator(".choice").first
    shown, select = choice.locator("figure:visible"), choice.locator("select")
    options = select.locator("option").all_text_contents()

    select.select_option(index=next(index for index, text in enumerate(options) if "elevator" in text))
    expect(shown.locator(".ytitle")).to_have_text(["input, deg", "pitch rate, deg/s", "az, m/s²"])
    select.select_option(index=0)
    choice.get_by_text("Previous").click()
    expect(select).to_have_value(options[-1])
    expect(shown.locator(".ytitle").nth(1)).to_have_text("roll rate, deg/s")
    measured, predicted = shown.locator(".chart").nth(1).evaluate("(chart) => chart.data.map((line) => [...line.y])")
    r2 = 1 - np.mean(np.subtract(measured, predicted) ** 2) / np.var(measured)
    assert r2 == pytest.approx(float(options[-1].split()[-1]), abs=0.005)


def test_the_intervals_in_the_table_and_the_chart_are_the_models(opened, reports):
    page, model = opened("fit"), sysid.load_model(reports["fit"].with_suffix(".json"))
    page.get_by_text("Uncertainty of each derivative").click()
    details = page.locator("details[open]")
    for name, entry in model.derivatives.items():
        interval = details.locator("table").first.locator(f"tr:has(td:text-is('{name}')) td").nth(2).inner_text()
        wanted = entry.value + 1.96 * entry.std_error * np.array([-1, 1])
        assert [float(end) for end in interval.split(" to ")] == pytest.approx(wanted, abs=0.06 * entry.std_error)
    read = "(chart) => [chart.layout.yaxis.ticktext, [...chart.data[0].error_x.array]]"
    for label, share in zip(*details.locator(".js-plotly-plot").evaluate(read), strict=True):
        entry = model.derivatives[label.split()[0]]
        assert share == pytest.approx(196 * entry.std_error / abs(entry.value), rel=1e-4)


def test_a_clock_in_unix_time_is_shown_from_its_start(tmp_path, samples):
    result = sysid.validate(samples / "truth" / "clean.json", samples / "clean" / "dune")
    sysid.save_report(result, tmp_path / "page.html")
    assert not re.search(
        r"(?<![\d.])17\d{8}", (tmp_path / "page.html").read_text(encoding="utf-8").partition('id="arrays"')[0]
    )


def test_print_has_the_folded_details_and_leaves_the_page_as_it_was(opened):
    page = opened("fit")
    assert 4 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 8
    assert page.locator("details .js-plotly-plot").count() > 10 and page.locator("details[open]").count() == 0


@pytest.mark.parametrize(("frame", "unit", "watts"), [(wing, "W", 1), (manned, "kW", 1000)])
def test_the_power_is_drawn_in_a_unit_that_suits_the_aircraft(frame, unit, watts):
    cruise = performance(frame().clean, frame().airspeed)
    chart = speed_plot(frame().clean, cruise).charts[0]
    assert chart.y.label == f"drag times airspeed, {unit}"
    assert watts * chart.content()["data"][0]["y"] == pytest.approx([p.airspeed * p.drag for p in cruise.curve])


def test_a_long_signal_is_thinned_without_losing_a_peak_or_a_gap():
    t = np.arange(10 * MOST_POINTS) / 10
    values = np.where((t > 5000) & (t < 5100), np.nan, np.sin(t / 100))
    values[[12_345, 123_456]] = 9, -9
    (line,) = Chart("t", "y").line(t, values).content()["data"]
    assert len(line["x"]) <= MOST_POINTS and (np.diff(line["x"]) >= 0).all() and np.isnan(line["y"]).any()
    assert (np.nanmax(line["y"]), np.nanmin(line["y"])) == (9, -9)
    assert line["x"][np.nanargmax(line["y"])] == pytest.approx(1234.5, abs=2)


def test_a_lateral_fit_claims_no_power_and_no_trim_and_counts_no_fixed_value_as_exact(samples):
    log, fixed = samples / "clean" / "ardupilot.BIN", {"Cl_p": -0.4, "Cn_r": -0.04, "CY_beta": -0.2, "Cl_beta": -0.06}
    result = sysid.fit(log, axes="lateral", method="equation-error", fix=fixed)
    assert "Power" not in " ".join(performance_summary(result.performance))
    assert "elevator" not in modes_listing(result.linear).title
    free = [result.model.derivatives[name] for name in ("Cl_da", "Cn_beta")]
    median = np.median([100 * entry.std_error / entry.value for entry in free])
    assert f"median {median:.1f} %" in fit_page(result).verdict


def test_a_change_with_no_standard_error_is_not_called_insignificant():
    (plot,) = comparison_page(sysid.compare(wing().clean, wing().iced)).sections[0].parts
    assert {trace["name"] for trace in plot.contents()[0]["data"]} == {"no standard error"}
