"""The functions that only the continuous tabu search paper uses, by its numbers."""

from math import cos, exp, factorial, floor, hypot, log, pi, prod, sin

from skglobal.benchmarks._formulas.scalable import sphere

# fmt: off
F10_ROWS = tuple(zip(
    (4.284, 4.149, 3.877, 0.533, 2.211, 2.389, 2.145, 3.231, 1.998, 1.379,
     2.106, 1.428, 1.011, 2.179, 2.858, 1.388, 1.651, 1.593, 1.046, 2.152),
    (0.286, 0.973, 0.384, 0.276, 0.973, 0.543, 0.957, 0.948, 0.543, 0.797,
     0.936, 0.889, 0.006, 0.828, 0.399, 0.617, 0.939, 0.784, 0.072, 0.889),
    (0.645, 0.585, 0.310, 0.058, 0.455, 0.779, 0.259, 0.202, 0.028, 0.099,
     0.142, 0.296, 0.175, 0.180, 0.842, 0.039, 0.103, 0.620, 0.158, 0.704),
    strict=True,
))
# fmt: on


def f1(x: float) -> float:
    return 5 + sin(x) + sin(10 * x / 3) + log(x) - 0.84 * x


def f2(x: float) -> float:
    return 2 + sin(x) + sin(2 * x / 3)


def f3(x: float) -> float:
    return 6 + sum(sin((j + 1) * x + j) for j in range(1, 6))


def f4(x: float) -> float:
    return 1 + (x + sin(x)) * exp(-x * x)


def f5(x: float) -> float:
    cubic = 12 + 3 * x - 3.5 * x**2 + 7.2 * x**3
    return 0.02 * cubic * (1 + cos(4 * pi * x)) * (1 + 0.8 * sin(3 * pi * x))


def bohachevsky2(x: float, y: float) -> float:
    return x * x + 2 * y * y - 0.3 * cos(3 * pi * x) * cos(4 * pi * y) + 0.3


def bohachevsky3(x: float, y: float) -> float:
    return x * x + 2 * y * y - 0.3 * cos(3 * pi * x + 4 * pi * y) + 0.3


def f10(x: float, y: float) -> float:
    return sum((x + y * b + y * y * c - a) ** 2 for a, b, c in F10_ROWS)


def f13(x: float, y: float) -> float:
    return (x - 2) ** 2 + (y - 2) ** 2


def f14(x: float, y: float) -> float:
    return 1 + sin(x) ** 2 + sin(y) ** 2 - 0.1 * exp(-x * x - y * y)


def f15(x: float, y: float) -> float:
    return 100 * (y - x * x) ** 2 + (6.4 * (y - 0.5) ** 2 - x - 0.6) ** 2


def schaffer6(x: float, y: float) -> float:
    radius = hypot(x, y)
    return 0.5 + (sin(radius) ** 2 - 0.5) / (1 + 0.001 * radius**2) ** 2


def schaffer7(x: float, y: float) -> float:
    radius = hypot(x, y)
    return radius**0.5 * (1 + sin(50 * radius**0.2) ** 2)


def f28(x: float, y: float, z: float) -> float:
    d = x - 6 * y - z + 8, 4 * y - 3 * z - 0.4, -x - 2 * y + z + 2
    return sum(map(abs, map(min, d, (x, y, z))))


def f29(x: float, y: float, z: float) -> float:
    u = x - z / 2 - 1, -x / 2 + y - 3, -y / 2 + z - 5
    v = x - y / 2 - 2, -2 * x / 3 + y - z / 5 - 1, -x / 4 - y / 3 + z - 3
    return sum(map(abs, map(max, u, v)))


def f33(*x: float) -> float:
    return sum(map(floor, x))


def f34(*x: float) -> float:
    return sphere(*x) / 600 + (1 - prod(map(cos, x))) / factorial(len(x))
