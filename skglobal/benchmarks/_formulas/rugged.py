"""Functions of two variables with tens or hundreds of minima.

They follow Appendix A of Voglis and Lagaris, "Towards 'Ideal Multistart'".
"""

from math import cos, cosh, exp, hypot, pi, sin, sinh

Gradient = tuple[float, float]

# The weight of each term, and the one number that is both coordinates of its centre.
LANGERMANN_TERMS = ((1, 3), (2, 5), (5, 2), (2, 1), (3, 7))


def bird(x: float, y: float) -> float:
    return (
        sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2
    )


def bird_gradient(x: float, y: float) -> Gradient:
    s, c = sin(x), cos(y)
    of_x, of_y = exp((1 - s) ** 2), exp((1 - c) ** 2)
    return (
        cos(x) * (of_y - 2 * c * (1 - s) * of_x) + 2 * (x - y),
        sin(y) * (2 * s * (1 - c) * of_y - of_x) - 2 * (x - y),
    )


def bohachevsky(x: float, y: float) -> float:
    return x * x + 2 * y * y - 0.3 * cos(3 * pi * x) - 0.4 * cos(4 * pi * y) + 0.7


def bohachevsky_gradient(x: float, y: float) -> Gradient:
    return 2 * x + 0.9 * pi * sin(3 * pi * x), 4 * y + 1.6 * pi * sin(4 * pi * y)


def giunta(x: float, y: float) -> float:
    angles = 16 / 15 * x - 1, 16 / 15 * y - 1
    return 0.6 + sum(sin(a) + sin(a) ** 2 + sin(4 * a) / 50 for a in angles)


def giunta_gradient(x: float, y: float) -> list[float]:
    angles = 16 / 15 * x - 1, 16 / 15 * y - 1
    return [16 / 15 * (cos(a) + sin(2 * a) + 0.08 * cos(4 * a)) for a in angles]


def guillin_hills(x: float, y: float) -> float:
    return 3 + sum(2 * (v + 9) / (v + 10) * sin(pi / (1.1 - v)) for v in (x, y))


def guillin_hills_gradient(x: float, y: float) -> Gradient:
    def slope(v: float) -> float:
        angle, height = pi / (1.1 - v), 2 * (v + 9) / (v + 10)
        return 2 * sin(angle) / (v + 10) ** 2 + height * cos(angle) * angle / (1.1 - v)

    return slope(x), slope(y)


def holder(x: float, y: float) -> float:
    return -cos(x) * cos(y) * exp(1 - hypot(x, y) / pi)


def holder_gradient(x: float, y: float) -> Gradient:
    radius = hypot(x, y)
    height = exp(1 - radius / pi)
    fading = cos(x) * cos(y) / (pi * radius) if radius else 0.0  # a kink at 0
    return (
        height * (sin(x) * cos(y) + fading * x),
        height * (cos(x) * sin(y) + fading * y),
    )


def langermann(x: float, y: float) -> float:
    total = 0.0
    for weight, centre in LANGERMANN_TERMS:
        r2 = (x - centre) ** 2 + (y - centre) ** 2
        total += weight * exp(-r2 / pi) * cos(pi * r2)
    return total


def langermann_gradient(x: float, y: float) -> Gradient:
    dx = dy = 0.0
    for weight, centre in LANGERMANN_TERMS:
        r2 = (x - centre) ** 2 + (y - centre) ** 2
        slope = -2 * weight * exp(-r2 / pi) * (cos(pi * r2) / pi + pi * sin(pi * r2))
        dx += slope * (x - centre)
        dy += slope * (y - centre)
    return dx, dy


def _waves(v: float, shift: int) -> float:
    return sum(k * cos((k + shift) * v + k) for k in range(1, 6))


def _waves_slope(v: float, shift: int) -> float:
    return -sum(k * (k + shift) * sin((k + shift) * v + k) for k in range(1, 6))


def shubert(x: float, y: float) -> float:
    return _waves(x, 1) * _waves(y, 1)


def shubert_gradient(x: float, y: float) -> Gradient:
    return _waves_slope(x, 1) * _waves(y, 1), _waves(x, 1) * _waves_slope(y, 1)


def levy3(x: float, y: float) -> float:
    return _waves(x, -1) * _waves(y, 1)


def levy3_gradient(x: float, y: float) -> Gradient:
    return _waves_slope(x, -1) * _waves(y, 1), _waves(x, -1) * _waves_slope(y, 1)


def levy5(x: float, y: float) -> float:
    return levy3(x, y) + (x + 1.42513) ** 2 + (y + 0.80032) ** 2


def levy5_gradient(x: float, y: float) -> Gradient:
    dx, dy = levy3_gradient(x, y)
    return dx + 2 * (x + 1.42513), dy + 2 * (y + 0.80032)


def liang(x: float, y: float) -> float:
    a = x * sin(20 * y) + y * sin(20 * x)
    b = x * cos(10 * y) - y * sin(10 * x)
    return -a * a * cosh(x * sin(10 * x)) - b * b * cosh(y * cos(20 * y))


def liang_gradient(x: float, y: float) -> Gradient:
    a, u = x * sin(20 * y) + y * sin(20 * x), x * sin(10 * x)
    b, v = x * cos(10 * y) - y * sin(10 * x), y * cos(20 * y)
    by_a, by_b = -2 * a * cosh(u), -2 * b * cosh(v)
    return (
        by_a * (sin(20 * y) + 20 * y * cos(20 * x))
        + by_b * (cos(10 * y) - 10 * y * cos(10 * x))
        - a * a * sinh(u) * (sin(10 * x) + 10 * x * cos(10 * x)),
        by_a * (20 * x * cos(20 * y) + sin(20 * x))
        - by_b * (10 * x * sin(10 * y) + sin(10 * x))
        - b * b * sinh(v) * (cos(20 * y) - 20 * y * sin(20 * y)),
    )


def schaffer(x: float, y: float) -> float:
    r2 = x * x + y * y
    rings = (sin(r2) ** 2 - 0.5) / (1 + 0.001 * r2) ** 2
    return 0.5 + rings + 0.1 * sin(10 * x) + 0.1 * sin(10 * y)


def schaffer_gradient(x: float, y: float) -> Gradient:
    r2 = x * x + y * y
    damping = 1 + 0.001 * r2
    slope = sin(2 * r2) / damping**2 - 0.002 * (sin(r2) ** 2 - 0.5) / damping**3
    return 2 * x * slope + cos(10 * x), 2 * y * slope + cos(10 * y)


def m0(x: float, y: float) -> float:
    return (cos(2.2 * pi * x) + cos(pi / 2 * y * y)) * (2 - y) * (3 - x) / 4


def m0_gradient(x: float, y: float) -> Gradient:
    waves = cos(2.2 * pi * x) + cos(pi / 2 * y * y)
    return (
        -(2 - y) / 4 * (2.2 * pi * sin(2.2 * pi * x) * (3 - x) + waves),
        -(3 - x) / 4 * (pi * y * sin(pi / 2 * y * y) * (2 - y) + waves),
    )


def m3(x: float, y: float) -> float:
    angle = 3 * x - y * y * (2 + x)
    return 3.5 * x * y**3 - 4.7 * cos(angle) * sin(2.5 * pi * x) + 0.09 * x * x


def m3_gradient(x: float, y: float) -> Gradient:
    angle = 3 * x - y * y * (2 + x)
    by_angle = 4.7 * sin(angle) * sin(2.5 * pi * x)
    by_x = 3.5 * y**3 - 11.75 * pi * cos(angle) * cos(2.5 * pi * x) + 0.18 * x
    return by_x + by_angle * (3 - y * y), 10.5 * x * y * y - by_angle * 2 * y * (2 + x)


def siam4(x: float, y: float) -> float:
    of_x = exp(sin(x)) + sin(70 * sin(x)) + x * x / 4
    of_y = sin(60 * exp(y)) + sin(sin(80 * y)) + y * y / 4
    return of_x + of_y - sin(10 * (x + y))


def siam4_gradient(x: float, y: float) -> Gradient:
    of_x = cos(x) * (exp(sin(x)) + 70 * cos(70 * sin(x))) + x / 2
    of_y = 60 * exp(y) * cos(60 * exp(y)) + 80 * cos(80 * y) * cos(sin(80 * y)) + y / 2
    shared = 10 * cos(10 * (x + y))
    return of_x - shared, of_y - shared
