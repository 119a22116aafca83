"""Test problems by name, and the suites that the papers measure on."""

from collections.abc import Callable
from dataclasses import replace

from skglobal._checks import check_choice, check_count
from skglobal._problem.problem import Problem
from skglobal.benchmarks._catalogue import FIXED_SIZE, Entry, any_size, entry
from skglobal.benchmarks._formulas import tabu

DEFAULT_DIM = 2


def get_problem(
    name: str, dim: int | None = None, *, suite: str | None = None
) -> Problem:
    """Return a test problem with its known optimum.

    Parameters
    ----------
    name : str
        The function, by its number of variables:

        - any: ackley, dixon_price, griewank, griewank200 (which divides by 200
          instead of 4000), rastrigin, rastrigin18 (``sum(x**2 - cos(18 * x))``),
          rosenbrock, shubert_sum, sphere, zakharov;
        - two, with few minima: branin, easom, goldstein_price, himmelblau,
          six_hump_camel, three_hump_camel;
        - two, with many minima: bird, bohachevsky, bohachevsky2, bohachevsky3, giunta,
          guillin_hills, holder, langermann, levy3, levy5, liang, m0, m3, schaffer,
          schaffer6, schaffer7, shubert, siam4;
        - three: hartmann3;
        - four: colville, shekel5, shekel7, shekel10.
    dim : int, optional
        The number of variables, for a function that takes any. The default is 2.
    suite : str, optional
        Look the name up in this suite, to get a paper's own form and box.

    Returns
    -------
    Problem
        It has `f_min`, `x_min` and, where they are known, `jac` and `n_minima`.

    Examples
    --------
    >>> from skglobal.benchmarks import get_problem
    >>> get_problem("rastrigin", dim=3)
    <Problem 'rastrigin_3d': 3 variables, f_min=0, n_minima=1331>
    >>> get_problem("rastrigin", suite="adapt")
    <Problem 'rastrigin': 2 variables, f_min=-2, n_minima=49>
    """
    if dim is not None:
        dim = check_count("dim", dim, least=2 if name == "rosenbrock" else 1)
    if suite is not None:
        problems = {problem.label: problem for problem in load_suite(suite)}
        check_choice(f"A name in the suite {suite!r}", name, problems)
        problem = problems[name]
    else:
        entries = FIXED_SIZE | any_size(dim or DEFAULT_DIM)
        check_choice("name", name, sorted(entries))
        resized = name not in FIXED_SIZE and dim not in (None, DEFAULT_DIM)
        problem = entries[name].build(f"{name}_{dim}d" if resized else name)
    if dim not in (None, problem.dim):
        raise ValueError(f"{name!r} has {problem.dim} variables: leave out dim={dim}.")
    return problem


def load_suite(name: str = "classic") -> list[Problem]:
    """Return a list of test problems.

    Parameters
    ----------
    name : {"classic", "taboo", "adapt", "adjacent", "surrogate", "tabu"}, \
default="classic"
        ``"classic"`` is twelve quick problems with the optimum off the centre. The
        others are named after a method and hold its paper's problems. The paper of
        ``"taboo"`` has none, so that suite has functions with few, wide basins.
        ``"taboo"``, ``"adapt"`` and ``"adjacent"`` come with gradients.

    Returns
    -------
    list of Problem
        Ready for :func:`compare` or for scikit-learn's ``GridSearchCV``.

    Examples
    --------
    >>> from skglobal.benchmarks import load_suite
    >>> [problem.name for problem in load_suite("surrogate")]
    ['ackley_10d', 'rosenbrock_10d', 'dixon_price_10d', 'three_hump_camel',
     'six_hump_camel']
    """
    check_choice("The suite", name, SUITES)
    problems = [recipe.build(key) for key, recipe in SUITES[name]().items()]
    if name not in WITH_GRADIENTS:
        problems = [replace(problem, jac=None) for problem in problems]
    if name == "classic":
        problems = [_off_centre(problem, seed) for seed, problem in enumerate(problems)]
    return problems


def _off_centre(problem: Problem, seed: int) -> Problem:
    centred = (problem.box.mean(axis=1) == problem.x_min).all()
    return problem.moved(seed) if centred else problem


def _fixed(*names: str) -> dict[str, Entry]:
    return {name: FIXED_SIZE[name] for name in names}


def _classic() -> dict[str, Entry]:
    """Easy and hard problems alternate, so that unshuffled folds are alike."""
    return {
        **_fixed("himmelblau"),
        "rastrigin": any_size(2)["rastrigin"],
        **_fixed("hartmann3", "shekel5", "branin"),
        "ackley": any_size(2)["ackley"],
        "rosenbrock_3d": any_size(3)["rosenbrock"],
        **_fixed("levy5", "six_hump_camel"),
        "griewank200": any_size(2)["griewank200"],
        **_fixed("goldstein_price", "guillin_hills"),
    }


def _taboo() -> dict[str, Entry]:
    """The paper has no experiments: these have the few, wide basins that it assumes."""
    camels = "three_hump_camel", "six_hump_camel"
    shekels = "shekel5", "shekel7", "shekel10"
    return _fixed("himmelblau", "branin", *camels, *shekels)


def _adapt() -> dict[str, Entry]:
    """Tables 1 and 2. Boxes in 5 and 10 variables are inferred from their counts."""
    in_2d, in_5d, in_10d = any_size(2), any_size(5), any_size(10)
    return {
        "ackley": in_2d["ackley"].within(-5, 5, 121),
        **_fixed("bird", "bohachevsky", "giunta"),
        "griewank": in_2d["griewank200"].within(-100, 100, 529),
        **_fixed("guillin_hills", "holder", "langermann", "levy3", "levy5", "liang"),
        "rastrigin": in_2d["rastrigin18"],
        **_fixed("schaffer"),
        "shubert": in_2d["shubert_sum"],
        **_fixed("m0", "m3", "siam4"),
        "rastrigin_5d": in_5d["rastrigin"].within(-1, 1, 3**5),
        "griewank_5d": in_5d["griewank200"].within(-5, 5, 171),
        "griewank_10d": in_10d["griewank200"].within(-3, 3, 13),
        "shubert_5d": in_5d["shubert_sum"].within(-1, 1, 2**5),
        "shubert_10d": in_10d["shubert_sum"].within(-1, 1, 2**10),
    }


def _adjacent() -> dict[str, Entry]:
    return {
        "griewank_10d": any_size(10)["griewank"],
        "rastrigin_10d": any_size(10)["rastrigin"],
        **{f"zakharov_{dim}d": any_size(dim)["zakharov"] for dim in (2, 5, 10, 20)},
        **_fixed("shekel5", "shekel7", "shekel10"),
    }


def _surrogate() -> dict[str, Entry]:
    in_10d = any_size(10)
    return {
        "ackley_10d": in_10d["ackley"].within(-15, 20),
        "rosenbrock_10d": in_10d["rosenbrock"],
        "dixon_price_10d": in_10d["dixon_price"],
        **_fixed("three_hump_camel", "six_hump_camel"),
    }


def _tabu() -> dict[str, Entry]:
    known = FIXED_SIZE | any_size(2)
    return {
        "f1": entry(tabu, "f1", (2.7, 7.5), [5.1997783711]),
        "f2": entry(tabu, "f2", (3.1, 20.4), [17.0391989476]),
        "f3": entry(tabu, "f3", (-10, 10), [-1.126763817]),
        "f4": entry(tabu, "f4", (-10, 10), [-0.67957866]),
        "f5": entry(tabu, "f5", (-1, 1), [-1]),
        "f6": known["bohachevsky"].within(-1, 1),
        "f7": known["six_hump_camel"].within(-5, 5, 6).plus(1.03163),
        "f8": known["bohachevsky2"].within(-1, 1),
        "f9": known["bohachevsky3"].within(-1, 1),
        "f10": entry(tabu, "f10", (-10, 10), [0.8647872863, 1.2357484988], 2),
        "f11": known["rastrigin18"].plus(3),
        "f12": known["griewank200"].within(-100, 100, 529).plus(1),
        "f13": entry(tabu, "f13", (-5, 5), [2, 2], 1),
        "f14": entry(tabu, "f14", (-10, 10), [0, 0], 49),
        "f15": entry(tabu, "f15", (-5, 5), [1, 1]),
        "f16": known["rosenbrock"],
        "f17": known["schaffer6"],
        "f18": known["schaffer7"],
        "f19": known["branin"],
        "f20": known["six_hump_camel"],
        "f21": known["shubert"],
        "f22": known["easom"],
        "f23": known["bohachevsky"].within(-50, 50, 25),
        "f24": known["bohachevsky2"],
        "f25": known["bohachevsky3"],
        "f26": known["goldstein_price"],
        "f27": known["bohachevsky"].within(-100, 100, 25),
        "f28": entry(tabu, "f28", (-1, 1), [0, 0.1, 0]),
        "f29": entry(tabu, "f29", (-100, 100), [936 / 251, 1149 / 251, 1370 / 251]),
        "f30": any_size(3)["sphere"],
        "f31": known["hartmann3"],
        "f32": known["colville"],
        "f33": entry(tabu, "f33", (-5.12, 5.12), [-5.06] * 5),
        "f34": entry(tabu, "f34", (-1, 1), [0] * 6, 1),
        "f35": any_size(9)["rosenbrock"].within(-100, 100),
        "f36": any_size(9)["zakharov"].within(-1, 1, 1),
    }


SUITES: dict[str, Callable[[], dict[str, Entry]]] = {
    "classic": _classic,
    "taboo": _taboo,
    "adapt": _adapt,
    "adjacent": _adjacent,
    "surrogate": _surrogate,
    "tabu": _tabu,
}
WITH_GRADIENTS = ("taboo", "adapt", "adjacent")
