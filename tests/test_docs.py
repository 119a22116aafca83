"""The manual's code runs, its links lead somewhere, and the examples work."""

import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skglobal
import skglobal.benchmarks
import skglobal.plot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.S | re.M)
PUBLIC = {
    name: getattr(module, name)
    for module in (skglobal, skglobal.benchmarks, skglobal.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    """Return a function that runs a script in an empty folder, and gives its output."""

    def run(path):
        if re.search("workers|n_jobs|eval_timeout", path.read_text("utf-8")):
            return run_in_new_process(path, tmp_path)
        # A new process would spend longer on its imports than on the script.
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(plt, "show", lambda: None)
        runpy.run_path(str(path), run_name="__main__")
        plt.close("all")
        return capsys.readouterr().out

    return run


def run_in_new_process(path, folder):
    environment = {**os.environ, "MPLBACKEND": "agg", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, path],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if CODE.search(p.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_the_code_on_a_page_runs(page, tmp_path, run_script):
    script = tmp_path / "page.py"
    script.write_text("\n".join(CODE.findall(page.read_text("utf-8"))), "utf-8")
    run_script(script)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", CODE.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_a_page_has_no_dead_link(page):
    text = CODE.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_pages_that_the_source_names_exist():
    source = "".join(p.read_text("utf-8") for p in ROOT.glob("skglobal/**/*.py"))
    named = re.findall(r"docs/[\w/-]+\.md", source)
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_each_measured_table_stands_once_and_is_filled():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    tables = re.findall(r"<!-- table: (.+?) -->(.*?)<!-- end -->", text, re.S)
    assert len(dict(tables)) == text.count("<!-- table:")
    assert [name for name, table in tables if not table.strip()] == []


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.stem
)
def test_an_example_runs(script, run_script):
    assert run_script(script)


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [
        n for n, o in PUBLIC.items() if ">>>" not in (inspect.getdoc(o) or "")
    ] == []
    assert [n for n in PUBLIC if not re.search(rf"`{n}\b", reference)] == []


def test_ci_runs_the_readmes_test_command():
    command = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert command in (ROOT / "README.md").read_text("utf-8").splitlines()
