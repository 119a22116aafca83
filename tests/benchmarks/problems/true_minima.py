"""The true minima of the functions in "Towards 'Ideal Multistart'", and its tables.

The minima are computed here, without skglobal's searches.
"""

# ruff: noqa: E501

from functools import cache

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import root
from scipy.spatial import cKDTree

from skglobal.benchmarks import get_problem

ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
CROSS = [[0, 1, 0], [1, 1, 1], [0, 1, 0]]

# Minima found and calls (function plus gradient), as Voglis and Lagaris report them.
# fmt: off
PAPER_METHODS = ("TML", "Multistart", "MinFinder", "ADAPT")
TABLE_1 = {
    "ackley": [(121, 24716), (121, 59824), (121, 19436), (121, 11940)],
    "bird": [(158.5, 188687), (141.5, 362725), (172.8, 268099), (171.7, 111304)],
    "bohachevsky": [(25, 264874), (25, 428676), (18.7, 58150), (24.3, 41444)],
    "giunta": [(196, 121418), (196, 112999), (196, 39725), (196, 28032)],
    "griewank": [(527.2, 3345040), (526.4, 3804563), (529, 2418890), (528.5, 258934)],
    "guillin_hills": [(25, 151000), (24.9, 163974), (24.8, 46471), (24.7, 49562)],
    "holder": [(85, 52095), (85, 103506), (85, 17266), (85, 33249)],
    "langermann": [(257, 253881), (260, 297147), (270, 1004145), (270, 160964)],
    "levy3": [(527, 342184), (527, 772446), (527, 151309), (527, 326076)],
    "levy5": [(508, 356118), (508, 540976), (508, 241720), (508, 167614)],
    "liang": [(224.6, 142044), (233.1, 260318), (236, 1314725), (235.8, 123784)],
    "rastrigin": [(49, 26152), (49, 39296), (49, 4563), (49, 25291)],
    "schaffer": [(93.7, 71696), (94.8, 130644), (94.5, 47052), (94.7, 35701)],
    "shubert": [(399.6, 893493), (398.2, 1072992), (400, 52616), (400, 203991)],
    "m0": [(65.1, 89128), (64.5, 172487), (64, 30672), (65.7, 33692)],
    "m3": [(25.8, 50896), (25.8, 81060), (23.7, 20199), (25.6, 25920)],
    "siam4": [(595.6, 1413942), (593.4, 7164900), (598.2, 4055061), (598.2, 4506499)],
    "rastrigin_5d": [(243, 167730), (243, 511376), (243, 123647), (243, 67984)],
    "griewank_5d": [(160.1, 3479144), (159.6, 4177876), (170, 4268342), (169.8, 3886309)],
    "griewank_10d": [(11.1, 165658), (11.4, 270739), (10.4, 170663), (12.7, 197397)],
    "shubert_5d": [(32, 27843), (32, 37703), (32, 12656), (32, 15134)],
    "shubert_10d": [(1021.2, 1999792), (1002.1, 3840240), (1024, 1129551), (1024, 932732)],
}
PAPER_RULES = ("boender-kan", "observables", "expected-minimizers")
TABLE_2 = {
    "ackley": [(121, 17784), (121, 7797), (121, 7156)],
    "bird": [(169, 168919), (170, 72418), (171, 65039)],
    "bohachevsky": [(22, 60789), (24, 29347), (24, 26480)],
    "giunta": [(193, 41738), (194, 18849), (195, 18782)],
    "griewank": [(527, 309948), (528, 137069), (529, 158918)],
    "guillin_hills": [(25, 69539), (24, 31896), (23, 29708)],
    "holder": [(85, 45466), (85, 22547), (81, 20382)],
    "langermann": [(263, 230315), (268, 107256), (269, 93668)],
    "levy3": [(521, 420084), (524, 219587), (524, 199634)],
    "levy5": [(508, 234291), (508, 109271), (508, 96090)],
    "liang": [(234, 160120), (235, 88505), (236, 74913)],
    "rastrigin": [(49, 40775), (49, 18218), (49, 16821)],
    "schaffer": [(95, 48690), (95, 22800), (95, 21665)],
    "shubert": [(400, 288179), (400, 141738), (400, 120269)],
    "m0": [(66, 50545), (66, 21764), (66, 21059)],
    "m3": [(19, 34330), (23, 18014), (24, 13886)],
    "siam4": [(598, 5998698), (597, 2831021), (598, 2610541)],
    "rastrigin_5d": [(238, 94068), (240, 46578), (240, 38251)],
    "griewank_5d": [(166, 5430895), (169, 2511524), (170, 2196731)],
    "griewank_10d": [(11, 266713), (13, 135149), (13, 115592)],
    "shubert_5d": [(29, 21927), (31, 11006), (29, 10099)],
    "shubert_10d": [(1021, 1312219), (1023, 652227), (1024, 565170)],
}
# fmt: on


@cache
def true_minima(name, n_points=400):
    """Return the minima of a function of two variables, best first.

    Powell's hybrid method seeks a zero of the projected gradient from around each
    point of a grid at which that is locally least. A zero counts if the function is
    higher all around it. The global minimum is added, since it may be at a kink.
    """
    problem = get_problem(name, suite="adapt")
    lower, upper = problem.box.T
    inside = lambda x: np.minimum(np.maximum(x, lower), upper)
    cell = (upper - lower) / n_points
    grid = np.stack(np.meshgrid(*np.linspace(lower, upper, n_points).T), axis=-1)
    gradients = np.apply_along_axis(problem.jac, -1, grid)
    scale = cell / np.abs(gradients).max()
    sizes = np.linalg.norm(grid - inside(grid - scale * gradients), axis=-1)
    projected = lambda x: (x - inside(x - scale * problem.jac(inside(x)))) / scale

    def zeros_near(points, ways):
        starts = (
            x + cell * way * ((lower < x) & (x < upper))
            for x in points
            for way in ways(x)
        )
        ends = (root(projected, start, tol=1e-12) for start in starts)
        return [inside(end.x) for end in ends if np.abs(end.fun).max() < 1e-6]

    def way_down(x):
        """Return the direction in which the function falls from `x`, if any."""
        values = [problem.func(y) for y in inside(x + 0.01 * cell * RING)]
        return RING[np.argmin(values)] if min(values) < problem(x) else None

    dips = grid[sizes == minimum_filter(sizes, footprint=CROSS)]
    zeros = distinct(
        [problem.x_min, *zeros_near(dips, lambda x: 0.7 * RING[[8, 40]])],
        cell.min() / 100,
    )
    # A shallow minimum lies within a few cells of its saddle.
    saddles = [x for x in zeros if way_down(x) is not None]
    zeros += zeros_near(saddles, lambda x: np.outer([-4, -1.5, 1.5, 4], way_down(x)))
    minima = [x for x in distinct(zeros, cell.min() / 100) if way_down(x) is None]
    return np.array(sorted(minima, key=problem))


def distinct(rows, radius):
    """Return the rows that are not within `radius` of an earlier one."""
    repeats = {later for _, later in cKDTree(rows).query_pairs(radius)}
    return [x for i, x in enumerate(rows) if i not in repeats]


def is_minimum(problem, x):
    """Check the second-order conditions, with the problem's exact gradient."""
    lower, upper = problem.box.T
    gradient = problem.jac(x)
    held = np.where(gradient > 0, x - lower, upper - x) < 1e-9
    if held.all():
        return True
    steps = 1e-6 * np.eye(problem.dim)
    hessian = np.array([problem.jac(x + s) - problem.jac(x - s) for s in steps]) / 2e-6
    hessian = hessian[~held][:, ~held]
    newton_step = np.linalg.solve(hessian, gradient[~held])
    return np.linalg.eigvalsh(hessian)[0] > 0 and np.abs(newton_step).max() < 1e-3


def match(problem, rows):
    """Return how many true minima the rows stand for, and how many rows are wrong."""
    if not len(rows):
        return 0, 0
    if problem.dim > 2:
        found = sum(is_minimum(problem, x) for x in distinct(rows, 0.01))
    else:
        tolerance = min(0.01, 1e-3 * np.ptp(problem.box, axis=1).min())
        distances, nearest = cKDTree(true_minima(problem.name)).query(rows)
        found = len(set(nearest[distances <= tolerance]))
    return found, len(rows) - found


def papers_best_calls(problem):
    """Return the fewest calls of a method in Table 1 that found 97% of the minima."""
    reported = TABLE_1[problem.name]
    enough = 0.97 * min(problem.n_minima, max(found for found, _ in reported))
    return min(calls for found, calls in reported if found >= enough)


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(ratios))))
