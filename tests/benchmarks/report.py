"""Print a benchmark's tables, write them into the docs, and check its figures."""

import argparse
import importlib.util
import re
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


class Unavailable(Exception):
    """A benchmark lacks its data. The message says what it needs."""


def is_quick():
    return "--quick" in sys.argv


def sized(full, quick):
    """Return a benchmark's size, or the tiny one that `--quick` asks for."""
    return quick if is_quick() else full


def few(items, n=1):
    """Return the items as a list or dict; with `--quick`, only the first `n`."""
    if isinstance(items, dict):
        return dict(few(items.items(), n))
    return list(items)[: sized(None, n)]


@contextmanager
def skipped_if_unavailable(name):
    """Pass over a block that lacks an optional package or its data, and say so."""
    try:
        yield
    except Unavailable as error:
        print(f"skipped {name}: it needs {error}", flush=True)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if not package or importlib.util.find_spec(package):
            raise  # a module of an installed package has moved
        print(f"skipped {name}: it needs the package {package}", flush=True)


def command_line(description):
    """Return a parser with the options that every benchmark takes."""
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="update the docs' tables")
    mode.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--jobs", type=int, default=1, help="number of processes")
    return parser


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _place(name):
    """Return the pattern of a table's place in the docs, and the page that has it."""
    place = re.compile(
        rf"(<!-- table: {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.S
    )
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        if place.search(page.read_text("utf-8")):
            return place, page
    sys.exit(f"no page has a place for the table {name!r}")


def published(name):
    """Return a table of the docs: each row's cells by column, under its first cell."""
    place, page = _place(name)
    lines = place.search(page.read_text("utf-8"))[2].strip().splitlines()
    header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def publish(name, header, rows, *, write):
    """Print a table; with `write`, put it wherever the docs mark its place.

    The place is between the lines `<!-- table: name -->` and `<!-- end -->`.
    """
    table = markdown(header, rows)
    print(f"\n{name}\n{table}", flush=True)
    if write:
        place, page = _place(name)
        text = page.read_text("utf-8")
        page.write_text(
            place.sub(lambda m: f"{m[1]}\n{table}\n\n{m[3]}", text), "utf-8"
        )


def require(claims):
    """Print each claim's verdict, and exit with an error if one does not hold."""
    if is_quick():  # its figures mean nothing
        return
    for claim, holds in claims.items():
        print(f"{'ok    ' if holds else 'MISSED'} {claim}")
    if not all(claims.values()):
        sys.exit(1)


def run_parts(parser, *parts):
    """Run the functions that `--parts` names, and check the claims that they return."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    parser.add_argument("--parts", nargs="+", choices=by_name, default=list(by_name))
    options = parser.parse_args()
    claims = {}
    for name in options.parts:
        with skipped_if_unavailable(name):
            claims |= by_name[name](options) or {}
    require(claims)
