"""Run a benchmark, or all of them: `python -m tests.benchmarks NAME [--quick]`."""

import ast
import importlib
import sys
import time
import traceback
from pathlib import Path

from tests.benchmarks.report import skipped_if_unavailable

TABLES = {
    path.stem: path
    for path in sorted((Path(__file__).parent / "tables").glob("[!_]*.py"))
}


def usage():
    lines = [__doc__, "`NAME --help` gives a benchmark's options.", ""]
    for name, path in TABLES.items():
        summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
        lines.append(f"{name:22}{summary.partition(chr(10))[0]}")
    return "\n".join(lines)


def run(name, arguments):
    sys.argv = [f"python -m tests.benchmarks {name}", *arguments]
    with skipped_if_unavailable(name):
        importlib.import_module(f"tests.benchmarks.tables.{name}").main()


def run_all(arguments):
    """Run every benchmark, and return the names of those that failed."""
    failed = []
    for name in TABLES:
        print(f"\n=== {name}", flush=True)
        start = time.perf_counter()
        try:
            run(name, arguments)
        except (Exception, SystemExit):
            traceback.print_exc()
            failed.append(name)
        print(f"=== {name} took {time.perf_counter() - start:.1f} s", flush=True)
    return failed


def main(name="--help", *arguments):
    if name in ("-h", "--help"):
        print(usage())
    elif name == "all":
        if failed := run_all(arguments):
            sys.exit(f"failed: {', '.join(failed)}")
    elif name in TABLES:
        run(name, arguments)
    else:
        sys.exit(f"no benchmark is named {name!r}\n\n{usage()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
