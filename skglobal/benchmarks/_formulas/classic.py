"""Well-known functions of a fixed number of variables, with few minima."""

from math import cos, dist, exp, pi, sin

# Each well's centre and width; Shekel's function of m wells has the first m.
SHEKEL_WELLS = (
    ((4, 4, 4, 4), 0.1),
    ((1, 1, 1, 1), 0.2),
    ((8, 8, 8, 8), 0.2),
    ((6, 6, 6, 6), 0.4),
    ((3, 7, 3, 7), 0.4),
    ((2, 9, 2, 9), 0.6),
    ((5, 5, 3, 3), 0.3),
    ((8, 1, 8, 1), 0.7),
    ((6, 2, 6, 2), 0.5),
    ((7, 3.6, 7, 3.6), 0.5),
)

# Each well's depth, its steepness along the three axes, and its centre.
HARTMANN_WELLS = (
    (1.0, (3.0, 10, 30), (0.3689, 0.1170, 0.2673)),
    (1.2, (0.1, 10, 35), (0.4699, 0.4387, 0.7470)),
    (3.0, (3.0, 10, 30), (0.1091, 0.8732, 0.5547)),
    (3.2, (0.1, 10, 35), (0.0381, 0.5743, 0.8828)),
)


def branin(x: float, y: float) -> float:
    valley = y - 5.1 / (4 * pi**2) * x * x + 5 / pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10


def branin_gradient(x: float, y: float) -> tuple[float, float]:
    valley = y - 5.1 / (4 * pi**2) * x * x + 5 / pi * x - 6
    bend = 5 / pi - 5.1 / (2 * pi**2) * x
    return 2 * valley * bend - 10 * (1 - 1 / (8 * pi)) * sin(x), 2 * valley


def himmelblau(x: float, y: float) -> float:
    return (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2


def himmelblau_gradient(x: float, y: float) -> tuple[float, float]:
    a, b = x * x + y - 11, x + y * y - 7
    return 4 * x * a + 2 * b, 2 * a + 4 * y * b


def three_hump_camel(x: float, y: float) -> float:
    return 2 * x**2 - 1.05 * x**4 + x**6 / 6 + x * y + y**2


def three_hump_camel_gradient(x: float, y: float) -> tuple[float, float]:
    return 4 * x - 4.2 * x**3 + x**5 + y, x + 2 * y


def six_hump_camel(x: float, y: float) -> float:
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def six_hump_camel_gradient(x: float, y: float) -> tuple[float, float]:
    return 8 * x - 8.4 * x**3 + 2 * x**5 + y, x - 8 * y + 16 * y**3


def shekel(*x: float, n_wells: int) -> float:
    wells = SHEKEL_WELLS[:n_wells]
    return -sum(1 / (dist(x, centre) ** 2 + width) for centre, width in wells)


def shekel_gradient(*x: float, n_wells: int) -> list[float]:
    gradient = [0.0] * len(x)
    for centre, width in SHEKEL_WELLS[:n_wells]:
        pull = 2 / (dist(x, centre) ** 2 + width) ** 2
        for i, c in enumerate(centre):
            gradient[i] += pull * (x[i] - c)
    return gradient


def easom(x: float, y: float) -> float:
    return -cos(x) * cos(y) * exp(-((x - pi) ** 2) - (y - pi) ** 2)


def goldstein_price(x: float, y: float) -> float:
    a = 19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y
    b = 18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y
    return (1 + (x + y + 1) ** 2 * a) * (30 + (2 * x - 3 * y) ** 2 * b)


def hartmann3(x: float, y: float, z: float) -> float:
    return -sum(
        depth * exp(-a * (x - p) ** 2 - b * (y - q) ** 2 - c * (z - r) ** 2)
        for depth, (a, b, c), (p, q, r) in HARTMANN_WELLS
    )


def colville(w: float, x: float, y: float, z: float) -> float:
    valleys = 100 * (x - w * w) ** 2 + 90 * (z - y * y) ** 2
    coupling = 10.1 * ((x - 1) ** 2 + (z - 1) ** 2) + 19.8 * (x - 1) * (z - 1)
    return valleys + (1 - w) ** 2 + (1 - y) ** 2 + coupling
