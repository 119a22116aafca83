"""The numbers of minima that the suite "adapt" states, against an independent count."""

from skglobal.benchmarks import load_suite
from tests.benchmarks.problems.true_minima import true_minima
from tests.benchmarks.report import command_line, require


def main():
    options = command_line(__doc__).parse_args()
    flat = [problem for problem in load_suite("adapt") if problem.dim == 2]
    require(
        {
            f"{p.name} has {p.n_minima} minima": len(true_minima(p.name)) == p.n_minima
            for p in (flat[:1] if options.quick else flat)
        }
    )
