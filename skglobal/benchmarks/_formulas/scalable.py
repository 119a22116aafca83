"""Test functions of any number of variables."""

from itertools import pairwise
from math import cos, e, exp, hypot, pi, prod, sin, sqrt


def sphere(*x: float) -> float:
    return sum(v * v for v in x)


def sphere_gradient(*x: float) -> list[float]:
    return [2 * v for v in x]


def ackley(*x: float) -> float:
    radius = hypot(*x) / sqrt(len(x))
    ripple = sum(cos(2 * pi * v) for v in x) / len(x)
    return 20 * (1 - exp(-0.2 * radius)) + (e - exp(ripple))


def ackley_gradient(*x: float) -> list[float]:
    n = len(x)
    radius = hypot(*x) / sqrt(n)
    funnel = 4 * exp(-0.2 * radius) / (n * radius) if radius else 0.0  # a kink at 0
    ripple = 2 * pi / n * exp(sum(cos(2 * pi * v) for v in x) / n)
    return [funnel * v + ripple * sin(2 * pi * v) for v in x]


def dixon_price(*x: float) -> float:
    links = enumerate(pairwise(x), 2)
    return (x[0] - 1) ** 2 + sum(i * (2 * b * b - a) ** 2 for i, (a, b) in links)


def dixon_price_gradient(*x: float) -> list[float]:
    gradient = [2 * (x[0] - 1)]
    for i, (a, b) in enumerate(pairwise(x), 2):
        pull = 2 * i * (2 * b * b - a)
        gradient[-1] -= pull
        gradient.append(4 * b * pull)
    return gradient


def griewank(*x: float, divisor: float = 4000) -> float:
    ripple = prod(cos(v / sqrt(i)) for i, v in enumerate(x, 1))
    return sphere(*x) / divisor + (1 - ripple)


def griewank_gradient(*x: float, divisor: float = 4000) -> list[float]:
    # Dividing by one factor is safe: the cosine of a float is never exactly zero.
    ripple = prod(cos(v / sqrt(i)) for i, v in enumerate(x, 1))
    return [
        2 * v / divisor + ripple / cos(v / sqrt(i)) * sin(v / sqrt(i)) / sqrt(i)
        for i, v in enumerate(x, 1)
    ]


def rastrigin(*x: float) -> float:
    return sum(v * v + 10 * (1 - cos(2 * pi * v)) for v in x)


def rastrigin_gradient(*x: float) -> list[float]:
    return [2 * v + 20 * pi * sin(2 * pi * v) for v in x]


def rastrigin18(*x: float) -> float:
    return sum(v * v - cos(18 * v) for v in x)


def rastrigin18_gradient(*x: float) -> list[float]:
    return [2 * v + 18 * sin(18 * v) for v in x]


def rosenbrock(*x: float) -> float:
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def rosenbrock_gradient(*x: float) -> list[float]:
    gradient = [0.0]
    for a, b in pairwise(x):
        pull = 200 * (b - a * a)
        gradient[-1] -= 2 * a * pull + 2 * (1 - a)
        gradient.append(pull)
    return gradient


def shubert_sum(*x: float) -> float:
    return -sum(j * sin((j + 1) * v + j) for v in x for j in range(1, 6))


def shubert_sum_gradient(*x: float) -> list[float]:
    return [-sum(j * (j + 1) * cos((j + 1) * v + j) for j in range(1, 6)) for v in x]


def zakharov(*x: float) -> float:
    s = sum(0.5 * i * v for i, v in enumerate(x, 1))
    return sphere(*x) + s**2 + s**4


def zakharov_gradient(*x: float) -> list[float]:
    s = sum(0.5 * i * v for i, v in enumerate(x, 1))
    return [2 * v + i * (s + 2 * s**3) for i, v in enumerate(x, 1)]
