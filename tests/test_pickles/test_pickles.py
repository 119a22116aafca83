"""Pickles of earlier releases load, and new ones name nothing private."""

import copy
import inspect
import io
import itertools
import lzma
import pickle
import pickletools
import re
import subprocess
import sys
from pathlib import Path

import cloudpickle
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone

import skglobal
from skglobal import _pickling
from skglobal.benchmarks import get_problem, load_suite
from skglobal.surrogate import _ask_tell
from tests.test_pickles import objects
from tests.test_pickles.objects import BOX, METHODS, SEARCHES, bowl, facts

FOLDER = Path(__file__).parent
# The fixtures hold scikit-learn's estimators, which warn in any other version of it.
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


@pytest.fixture(scope="module", params=sorted(p.name for p in FOLDER.glob("*.xz")))
def stored(request):
    with lzma.open(FOLDER / request.param) as file:
        return pickle.load(file)


def load(stored, name):
    return pickle.loads(stored[name][0])


def again(made):
    return pickle.loads(pickle.dumps(made))


def private_paths(data):
    texts = [arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)]
    return [text for text in texts if re.match(r"skglobal[.: ](.*[.: ])?_", text)]


def go_on(opt, n_rounds, func=bowl, between=lambda opt: opt):
    if len(X := opt.pending_):
        opt.tell(X, func(X.T))
    for _ in range(n_rounds):
        X = opt.ask(3)
        opt = between(between(opt).tell(X, func(X.T)))
    return opt


def test_a_stored_object_loads_whole_and_then_names_nothing_private(stored):
    for name, (_, expected) in stored.items():
        made = load(stored, name)
        assert_equal(facts(made), expected, name)
        assert_equal(facts(again(made)), expected, name)
        assert private_paths(pickle.dumps(made)) == [], name


def test_it_loads_in_a_process_that_has_not_imported_skglobal(stored):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).history)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=stored["failures"][0], capture_output=True
    )
    assert done.stdout.strip() == b"<History of 30 evaluations>", done.stderr


@pytest.mark.parametrize("name", [*METHODS, "subclass", "subclass of a method"])
def test_a_stored_estimator_shows_and_fits_again(stored, name):
    opt = load(stored, name)
    assert opt.history_ is opt.result_.history
    assert opt.best_fun_ == bowl(opt.best_x_)
    assert opt._repr_mimebundle_()
    assert opt.get_params() == type(opt)(max_evals=40, random_state=0).get_params()
    assert clone(opt).fit(bowl, BOX).history_ == opt.fit(bowl, BOX).history_


def test_stored_tools_work(stored):
    assert load(stored, "status") is skglobal.Status.TARGET
    assert load(stored, "problem")([0.7, 1.3]) == 1
    assert load(stored, "trace").gap(50) == 0.5
    for problem in again(load(stored, "problems")):
        assert problem(problem.x_min) == pytest.approx(problem.f_min, abs=1e-13)
        assert problem.jac is None or problem.jac(problem.x_min).shape == (problem.dim,)
    grid, problems = load(stored, "grid"), [get_problem("branin")]
    assert grid.score(problems) == load(stored, "scorer")(grid, problems) > 0
    rbf = load(stored, "rbf").partial_fit([[2, 2]], [7])
    assert_allclose(rbf.predict(rbf.X_fit_), rbf.y_fit_, atol=1e-4)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_stored_search_goes_on(stored, name):
    opt = go_on(load(stored, f"search, {name}"), 10)
    history = opt.history_
    assert len(opt.pending_) == 0
    assert len(history) >= 30
    assert "told" not in history.phase
    assert history.maxcv.max() <= 1e-6
    assert name == "noisy" or len(np.unique(history.x, axis=0)) == len(history)
    assert opt.best_fun_ < (0.091 if name == "integers" else 0.02)
    if name == "x0":
        assert_array_equal(history.x[:4], SEARCHES[name][1]["x0"])


def test_a_stored_search_keeps_its_budget(stored):
    assert len(load(stored, "search, plain").ask(100)) == 60 - 17


def test_stored_names_and_choices_work():
    with lzma.open(FOLDER / "version_1.xz") as file:
        stored = pickle.load(file)
    opt = load(stored, "named search")
    while points := opt.pending_ or opt.ask():
        opt.tell(points, list(map(objects.named_bowl, points)))
    assert opt.best_params_ == {"heat": pytest.approx(0.7, abs=1e-3), "salt": "KCl"}
    assert load(stored, "named result").history.to_frame()["salt"][0].endswith("Cl")
    assert load(stored, "tuner").predict([[0.5, 0.5]]).shape == (1,)


def test_a_parameter_that_a_pickle_lacks_gets_its_default():
    opt = skglobal.AutoSearch(max_evals=7)
    del opt.on_error, opt.patience
    assert again(opt).get_params() == skglobal.AutoSearch(max_evals=7).get_params()


def test_a_new_pickle_names_nothing_private():
    made = objects.results() | objects.tools() | objects.newer()
    for protocol, (name, each) in itertools.product([2, 5], made.items()):
        assert private_paths(pickle.dumps(_ask_tell.AskTellState, protocol))
        assert private_paths(pickle.dumps(each, protocol)) == [], name
    assert "class AutoSearch" in inspect.getsource(skglobal.AutoSearch)


def through_joblib(made):
    joblib.dump(made, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(
    "duplicate",
    [through_joblib, lambda made: pickle.loads(cloudpickle.dumps(made)), copy.deepcopy],
)
def test_other_ways_of_copying_work(duplicate):
    opt, problem = objects.search("plain"), load_suite("adapt")[0]
    other, same = duplicate((opt, problem))
    assert_array_equal(other.ask(2), opt.ask(2))
    assert same([1, 2]) == copy.copy(problem.func)([1, 2]) == problem([1, 2])


@pytest.mark.parametrize("name", SEARCHES)
def test_a_pickled_search_goes_on_exactly(name):
    opt = objects.search(name)
    data = pickle.dumps(opt)
    assert private_paths(data) == []
    assert go_on(pickle.loads(data), 3).history_ == go_on(opt, 3).history_


@pytest.mark.parametrize(
    "made", [skglobal.History(2), skglobal.Multistart(), skglobal.RBFRegressor()]
)
def test_a_later_version_is_refused(made, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_pickling, "VERSION", _pickling.VERSION + 1)
        data = pickle.dumps(made)
    with pytest.raises(ValueError, match="Upgrade skglobal"):
        pickle.loads(data)
