"""The manual's commands, snippets and notebook run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import click
import nbformat
import pytest
from nbclient import NotebookClient

import sysid
from sysid.cli.main import main

ROOT = Path(__file__).parents[2]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*MANUAL, ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "maneuvers" / "README.md"]
FENCED = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
ALREADY_RUN = (["sysid", "samples", "logs"], ["sysid", "fit", "logs"])
# These install, build or measure, or need a cluster.
NOT_RUN = re.compile(r"make|pipx?|git|py|python3?|dask|source|\.|\.venv.*|\.ci/run")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks_of(page):
    """The language, the file's name if it has one, the number of the first line and the text of each fenced block."""
    text = page.read_text(encoding="utf-8")
    for found in FENCED.finditer(text):
        yield found[1], found[2], text.count("\n", 0, found.start(3)) + 1, found[3]


def prose_of(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def commands_in(block):
    for line in block.replace("\\\n", " ").replace("&&", "\n").splitlines():
        if words := shlex.split(line, comments=True):
            yield words


def expanded(word):
    matches = sorted(map(str, Path().glob(word))) if "*" in word else []
    return matches or [word]


def writes_report(words):
    command = main
    while isinstance(command, click.Group) and words:
        command, words = command.get_command(click.Context(command), words[0]), words[1:]
    return command and any(option.name == "no_report" for option in command.params)


def run_sysid(run, words, reports):
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    result = run(*words, *["--no-report"] * bool(not reports and writes_report(words)))
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")


def run_shell(run, block, reports):
    for words in commands_in(block):
        if words in ALREADY_RUN or NOT_RUN.fullmatch(words[0]) or "--scheduler" in words:
            continue
        match [match for word in words for match in expanded(word)]:
            case ["sysid", *arguments]:
                run_sysid(run, arguments, reports)
            case ["cd", folder]:
                os.chdir(folder)
            case ["mkdir", "-p", *folders] | ["mkdir", *folders]:
                for folder in folders:
                    Path(folder).mkdir(parents=True, exist_ok=True)
            case ["cp", *sources, target]:
                for source in sources:
                    shutil.copy(source, target)
            case _:
                pytest.fail(f"'{shlex.join(words)}' cannot be run: put it in a text block")


@each([page for page in MANUAL if "```" in page.read_text(encoding="utf-8")])
def test_the_blocks_run_in_order(page, fitted, run):
    blocks = list(blocks_of(page))
    assert {language for language, *_ in blocks} <= {"sh", "python", "text", "toml", "json", "csv", "lua", "bat"}
    reports = any(".html" in text for language, *_, text in blocks if language in ("sh", "python"))
    names = {"__name__": "__main__"}
    for language, file, line, text in blocks:
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            run_shell(run, text, reports)
        elif language == "python":
            exec(compile("\n" * (line - 1) + text, page, "exec"), names)


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ +(.*)", prose_of(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each(PAGES)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^)"\s]+)', re.sub(r"`[^`\n]*`", "", prose_of(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


@each(PAGES)
def test_the_targets_and_benchmarks_that_are_named_exist(page):
    text = page.read_text(encoding="utf-8")
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"))
    code = [*re.findall(r"`([^`\n]+)`", text), *(block for language, *_, block in blocks_of(page) if language == "sh")]
    assert set(re.findall(r"(?m)^make ([\w-]+)", "\n".join(code))) <= set(targets)
    names = re.findall(r"benchmarks/(\w+)\.py", text) + " ".join(re.findall(r"-m benchmarks((?: \w+)+)", text)).split()
    assert [name for name in names if not (ROOT / "benchmarks" / f"{name}.py").exists()] == []


def test_the_manual_lists_every_page_and_every_public_name():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert {*re.findall(r"\(([\w/-]+\.md)", index), "index.md"} == {
        page.relative_to(ROOT / "docs").as_posix() for page in MANUAL
    }
    api = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^::: sysid\.(\w+)", api)) == sorted(sysid.__all__)


def test_the_changelog_begins_with_this_version():
    assert re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"))[1] == sysid.__version__


def test_the_notebook_runs_and_finds_the_ice(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "guides" / "from-a-log-to-ice.ipynb", as_version=4)
    check = "table['error, in standard errors'].abs().median() < 1.5, 'onset' in {e.kind for e in found.events}"
    notebook.cells.append(nbformat.v4.new_code_cell(f"list(map(bool, ({check})))"))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs[0].data["text/plain"] == "[True, True]"
    assert (tmp_path / "encounter.html").is_file()
