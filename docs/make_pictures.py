"""Take the manual's pictures of the reports, which are made from the simulated sample logs. This needs Chromium."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from sysid.cli.main import main

PICTURES = Path(__file__).resolve().parent / "pictures"
COMMANDS = (
    "samples logs",
    "fit logs",
    "design-inputs",
    "detect-icing logs/encounter.BIN.gz",
    "fit logs/clean/ardupilot.BIN -o first.json",
    "validate first.json logs/clean/dune",
    "compare clean.json iced.json",
    "simulate clean.json --plan small-wing --turbulence 0.3 -o sweeps.csv",
    "frequency-response sweeps.csv --model clean.json",
    "tune clean.json",
    "shedding fit " + " ".join(f"logs/thermal/deice-train-{k}.csv" for k in range(1, 6)),
    "shedding detect logs/thermal/deice-test.csv",
    "pitot-icing logs/thermal/pitot.csv",
)
# Each picture's page, and the elements at its top and at its bottom.
VIEWS = {
    "readme": ("encounter.icing.html", "h1", ".chart >> nth=0"),
    "fit": ("clean.html", "h1", "figure:visible >> nth=0"),
    "polar": ("clean.html", "h2:text('Lift, drag and power')", "figure:visible >> nth=2"),
    "icing": ("encounter.icing.html", "h1", "figure:visible >> nth=1"),
    "design": ("plan/plan.html", "h1", "figure:visible >> nth=0"),
    "validate": ("first.validation.html", "h1", "figure:visible >> nth=0"),
    "compare": ("clean-iced.html", "h1", "figure:visible >> nth=0"),
    "frequency": ("sweeps.frequency.html", "h1", "figure:visible >> nth=0"),
    "tune": ("clean.gains.html", "h1", "figure:visible >> nth=0"),
    "shedding-fit": ("thermal.html", "h1", "figure:visible >> nth=0"),
    "shedding": ("deice-test.shedding.html", "h1", "figure:visible >> nth=0"),
    "pitot": ("pitot.icing.html", "h1", "figure:visible >> nth=0"),
}
WIDTH, MARGIN = 1040, 6


def photograph(page: Page, name: str, file: str, top: str, bottom: str) -> None:
    page.goto(Path(file).resolve().as_uri())
    first, last = (page.locator(selector).bounding_box() for selector in (top, bottom))
    height = last["y"] + last["height"] - first["y"] + 2 * MARGIN
    clip = {"x": 0, "y": first["y"] - MARGIN, "width": WIDTH, "height": height}
    page.screenshot(path=PICTURES / f"{name}.png", clip=clip, full_page=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in COMMANDS:
            main(command.split(), standalone_mode=False)
        with sync_playwright() as playwright:
            chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
            page = playwright.chromium.launch(executable_path=chromium).new_page(
                viewport={"width": WIDTH, "height": 900}
            )
            for name, view in VIEWS.items():
                photograph(page, name, *view)
