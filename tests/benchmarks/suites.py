"""Outside test sets, as lists of Problems. They need the `bench` extra."""

from functools import cache

from skglobal import Problem


@cache
def _bbob_function(function, instance, dim):
    import ioh

    return ioh.get_problem(function, instance, dim)


class BBOB:
    """A function of the BBOB suite. Unlike ioh's own, it pickles."""

    def __init__(self, function, instance, dim):
        self.key = function, instance, dim

    def __call__(self, x):
        return _bbob_function(*self.key)(x)


def bbob(dims, instances, functions=range(1, 25)):
    keys = [(f, i, d) for d in dims for f in functions for i in instances]
    return [
        Problem(
            BBOB(f, i, d),
            [(-5, 5)] * d,
            name=f"f{f} i{i} d{d}",
            f_min=_bbob_function(f, i, d).optimum.y,
        )
        for f, i, d in keys
    ]
