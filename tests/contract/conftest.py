"""Every optimiser that skglobal exports runs through the tests in this folder."""

import pytest

from tests.helpers import OPTIMIZERS


@pytest.fixture(params=OPTIMIZERS, ids=lambda cls: cls.__name__)
def optimizer(request):
    """The class under test."""
    return request.param


@pytest.fixture
def fit(optimizer):
    """Fit the class under test; keywords go to the constructor or to `fit`."""

    def fit(func, bounds, **keywords):
        opt = optimizer(random_state=0, max_evals=300)
        params = {
            name: keywords.pop(name) for name in opt.get_params() & keywords.keys()
        }
        return opt.set_params(**params).fit(func, bounds, **keywords)

    return fit
