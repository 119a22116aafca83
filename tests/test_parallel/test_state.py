"""The function sees on a worker what it would see in the caller."""

import ctypes.util
import dataclasses
import decimal
import importlib
import json
import multiprocessing
import random
import subprocess
import sys
import textwrap
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import joblib
import numpy as np
import psutil
import pytest
import sklearn

from skglobal import minimize

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
forks = pytest.mark.skipif(sys.platform != "linux", reason="forks")


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Return a function that writes a module of the user's, and imports it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(text))
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def values(func, n=2, **keywords):
    keywords = {"workers": 2, "method": "multistart", "rng": 0} | keywords
    return minimize(func, [(0, 1)], max_evals=n, **keywords).history.fun.tolist()


MODEL = """
    import abc, collections, contextvars, dataclasses, enum, functools, importlib
    import os, sys, threading, types, typing
    from os import environ
    import config

    SHIFT, TABLE, WEIGHTS = 0, {"a": 0}, [0]
    LOCKED = types.SimpleNamespace(lock=threading.Lock(), shift=0)

    CONTEXT, LOCAL = contextvars.ContextVar("shift", default=0), threading.local()

    class Slotted:
        __slots__ = "lock", "shift"
        def __init__(self): self.lock, self.shift = threading.Lock(), 0

    NESTED = collections.OrderedDict({7: [(Slotted(),), 0]})

    class Base:
        shift = 0

    class Solver(Base):
        def __call__(self, x):
            return self.shift

    class Kind(enum.Enum):
        A = 1

    class Pair(typing.NamedTuple):
        kind: Kind = Kind.A

    @dataclasses.dataclass
    class Part(abc.ABC):
        pairs: list = dataclasses.field(default_factory=lambda: [Pair()])

        @functools.cached_property
        def shift(self): return SHIFT * (self.pairs[0].kind is Kind.A)

    def passes(function):
        return functools.wraps(function)(lambda *args: function(*args))

    def adder(shift):
        return lambda x: shift

    def by_global(x): return SHIFT
    def by_item(x): return TABLE["a"]
    def by_module(x): return config.SHIFT
    def by_lookup(x): return globals()["SHIFT"]
    def by_helper(x): return helper(x)
    def by_default(x, shift=0): return shift
    def by_locked(x): return LOCKED.shift
    def by_context(x): return CONTEXT.get()
    def by_local(x): return getattr(LOCAL, "shift", 0)
    def by_nested(x): return NESTED[7][0][0].shift + NESTED[7][-1]
    def by_own_name(x): return sys.modules[__name__].SHIFT
    def by_cache(x): return cached()
    def by_classes(x): return Part().shift
    def by_text(x): return importlib.import_module("config").SHIFT
    def by_environ(x):
        os.environ["LEVEL"] = "3"
        return int(environ["LEVEL"])

    def by_alias(x, weights):
        weights[0] += 3
        return min(WEIGHTS[0], 3)

    def by_import(x):
        from config import SHIFT
        return SHIFT

    @passes
    def by_decorator(x):
        global seen
        seen = SHIFT
        return read_seen()

    def read_seen(): return seen
    helper = adder(0)

    @functools.cache
    def cached(): return SHIFT
"""


@pytest.mark.parametrize(
    ("change", "func"),
    [
        ("m.SHIFT = 3", "m.by_global"),
        ("m.SHIFT = 3", "lambda x: m.by_global(x)"),
        ("m.SHIFT = 3", "m.by_lookup"),
        ("m.SHIFT = 3", "m.by_decorator"),
        ("m.SHIFT = 3", "m.by_cache"),
        ("m.SHIFT = 3", "m.by_classes"),
        ("m.config.SHIFT = 3", "m.by_text"),
        ("", "m.by_environ"),
        ("m.TABLE['a'] = 3", "m.by_item"),
        ("m.config.SHIFT = 3", "m.by_module"),
        ("m.config.SHIFT = 3", "m.by_import"),
        ("m.Base.shift = 3", "m.Solver()"),
        ("m.Solver.__call__ = lambda self, x: 3", "m.Solver()"),
        ("m.helper = m.adder(3)", "m.by_helper"),
        ("m.by_default.__defaults__ = (3,)", "m.by_default"),
        ("m.LOCKED.shift = 3", "m.by_locked"),
        ("m.CONTEXT.set(3)", "m.by_context"),
        ("m.LOCAL.shift = 3", "m.by_local"),
        ("m.NESTED[7][0][0].shift, m.NESTED[7][1] = 1, 2", "m.by_nested"),
        ("m.SHIFT = 3", "m.by_own_name"),
        ("", "m.functools.partial(m.by_alias, weights=m.WEIGHTS)"),
    ],
)
def test_a_change_to_a_module_reaches_the_workers(write, change, func):
    write("config", "SHIFT = 0")
    scope = {"m": write("model", MODEL)}
    exec(change, scope)
    assert values(eval(func, scope)) == [3, 3]


def test_a_list_that_neither_travels_nor_is_the_workers_own_is_refused(write):
    write("config", "SHIFT = 0")
    (model := write("model", MODEL)).NESTED[7].append(3)
    with pytest.raises(TypeError, match="a list of 3 that is not picklable"):
        values(model.by_nested)


def test_a_module_is_found_where_the_caller_found_it(write, tmp_path, monkeypatch):
    for level in (1, 2):
        (folder := tmp_path / str(level)).mkdir()
        (folder / "plugin.py").write_text(f"def f{level}(x): return {level}")
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            plugin = importlib.import_module("plugin")
        try:
            assert values(getattr(plugin, f"f{level}")) == [level, level]
        finally:
            del sys.modules["plugin"]


def test_workers_run_the_code_that_the_caller_has_loaded(write, tmp_path):
    source = "import pathlib\nLEVEL = int(pathlib.Path(r'{}').read_text())\n"
    source = source.format(level := tmp_path / "level") + "def f(x): return LEVEL"
    level.write_text("1")
    model = write("model", source)
    assert values(model.f) == [1, 1]
    level.write_text("2")
    write("model", source + " + 10")
    assert values(model.f) == [1, 1]
    assert values(importlib.reload(model).f) == [12, 12]


def test_a_library_that_was_reloaded_is_not_stale(write, tmp_path):
    (tmp_path / "library-1.dist-info").mkdir()
    library = write("library", "def f(x): return 1")
    assert values(library.f) == [1, 1]
    write("library", "def f(x): return 22")
    assert values(importlib.reload(library).f) == [22, 22]


def test_a_module_that_only_the_workers_import_is_never_stale(write, tmp_path):
    for level in (1, 22):
        (tmp_path / "late.py").write_text(f"LEVEL = {level}")
        assert values(lambda x: __import__("late").LEVEL) == [level, level]


def test_an_unpicklable_object_is_made_by_the_worker_or_refused(write):
    model = write(
        "model",
        """
        import threading
        given = opened = None
        def uses_given(x): return given is None
        def opens(x):
            global opened
            opened = opened or threading.Lock()
            return 3
        """,
    )
    assert [model.opens(0)] * 2 == values(model.opens)
    model.given = threading.Lock()
    with pytest.raises(TypeError, match=r"'given', a lock.*threading") as caught:
        values(model.uses_given, on_error="skip")
    assert caught.value.result.nfev == 0


def test_the_settings_of_libraries_reach_the_workers(monkeypatch):
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        values(lambda x: 1 / (0 * x[0]))
    with decimal.localcontext(prec=2):
        assert values(lambda x: float(decimal.Decimal(1) / 3)) == [0.33, 0.33]
    with warnings.catch_warnings():
        warnings.simplefilter("error", (UserWarning, FutureWarning))
        with pytest.raises(UserWarning, match="coarse mesh"):
            values(lambda x: warnings.warn("coarse mesh", stacklevel=1))
    with sklearn.config_context(working_memory=3):
        read = lambda x: __import__("sklearn").get_config()["working_memory"]
        assert values(read, workers=1, eval_timeout=60) == [3, 3]
    monkeypatch.setattr(psutil, "LEVEL", 3, raising=False)
    assert values(lambda x: psutil.LEVEL) == [3, 3]


def test_a_patch_to_a_library_holds_for_its_run_alone(write, monkeypatch):
    model = write(
        "model", "import numpy as np\nf, g = lambda x: np.sinc(0), lambda x: 3"
    )
    with monkeypatch.context() as patch:
        patch.setattr(np, "sinc", model.g)
        assert values(model.f) == [3, 3]
    assert values(model.f) == [1, 1]


@pytest.mark.skipif(sys.version_info < (3, 14), reason="deferred annotations")
def test_an_annotation_may_name_what_is_not_imported():
    def func(x: OnlyForTypeCheckers):  # noqa: F821
        return Part().shift

    @dataclasses.dataclass
    class Part:
        shift: OnlyForTypeCheckers = 3  # noqa: F821

    assert values(func) == [3, 3]


@forks
def test_the_state_of_a_shared_library_reaches_the_workers(write):
    model = write(
        "model",
        f"""
        import ctypes
        libc = ctypes.CDLL({ctypes.util.find_library("c")!r})
        def f(x): return ctypes.c_int.in_dll(libc, "opterr").value
        """,
    )
    setting = ctypes.c_int.in_dll(model.libc, "opterr")
    before, setting.value = setting.value, 3
    try:
        assert values(model.f) == values(model.f, workers=1, eval_timeout=60) == [3, 3]
        libc = model.libc
        assert values(lambda x: libc.abs(-4)) == [4, 4]
    finally:
        setting.value = before


GENERATORS = {
    "numpy": lambda: np.random.default_rng(0).random,
    "legacy": lambda: np.random.RandomState(0).rand,
    "python": lambda: random.Random(0).random,
}


@pytest.mark.parametrize("kind", GENERATORS)
def test_each_evaluation_has_its_own_noise_and_a_seed_repeats_it(kind):
    def run():
        draw = GENERATORS[kind]()
        return values(lambda x: draw(), 12, noisy=True, method="auto")

    assert len(set(first := run())) == 12
    assert run() == first


def test_a_timeout_alone_leaves_the_noise_as_it_is():
    rng = np.random.default_rng(0)
    drawn = values(lambda x: rng.random(), 5, workers=1, eval_timeout=60)
    assert drawn == rng.random(5).tolist()


def test_noise_that_was_not_declared_brings_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match=r"generator.*noisy=True"):
        assert len(set(values(lambda x: rng.random(), 12))) >= 11
    expected = deepcopy(rng).random()
    assert values(lambda x: deepcopy(rng).random(), 6) == [expected] * 6


@forks
def test_a_pool_keeps_what_its_initializer_set(write):
    model = write(
        "model",
        """
        import numpy as np
        DATA, SHIFT, rng = None, 0, np.random.default_rng(0)
        def load():
            global DATA, SHIFT
            DATA, SHIFT = 3, 4
        def data(x): return DATA
        def shift(x): return SHIFT
        def late(x): return LATE
        def noise(x): return rng.random()
        """,
    )
    with multiprocessing.get_context("fork").Pool(2, model.load) as pool:
        assert values(model.data, workers=pool.map) == [3, 3]
        assert values(model.data, workers=pool.map, eval_timeout=60) == [3, 3]
        with pytest.warns(RuntimeWarning, match="their own value of SHIFT"):
            assert values(model.shift, workers=pool.map) == [4, 4]
        for model.LATE in (5, 6):
            assert values(model.late, workers=pool.map) == [model.LATE] * 2
        noise = values(model.noise, 12, workers=pool.map, noisy=True, method="auto")
        assert len(set(noise)) == 12
    with ThreadPoolExecutor(1, initializer=model.load) as pool:
        assert values(model.data, workers=pool.map, eval_timeout=60) == [3, 3]
    model.SHIFT = 0
    with joblib.parallel_config(backend="loky", initializer=model.load):
        assert values(model.shift) == [4, 4]


SCRIPT = """
import contextvars, ctypes, enum, functools, json, multiprocessing, sys, threading
import xml.dom.minidom
from concurrent.futures import ProcessPoolExecutor

DATA, LOCK, SOURCE = None, threading.Lock(), open(__file__, "rb")

CONTEXT = contextvars.ContextVar("level", default=0)

class Kind(enum.Enum):
    A = 3

class Diverged(Exception):
    level = None

class Restored:
    def __reduce__(self): return restore, ()

def restore(): return Kind.A.value

def make():
    global made
    made = lambda: Kind.A.value + square(0)

def load():
    global DATA
    make()
    DATA = Diverged.level = 3

def data(x): return DATA
def square(v): return v * v
def locked(x): return 3 + LOCK.locked()
def reads(x): return SOURCE.read(1)[0]
def diverge(x): raise Diverged
def submodule(x): return 3 * bool(xml.dom.minidom.Text)

@functools.cache
def triangle(n): return n and n + triangle(n - 1)

def own_pool(x):
    with multiprocessing.get_context(METHOD).Pool(1) as pool:
        return sum(pool.map(square, [1, 1, 1]))

if __name__ == "__main__":
    from skglobal import Choice, minimize

    def run(func, bounds=[(0, 1)], **keywords):
        try:
            return minimize(func, bounds, max_evals=1, **keywords).fun
        except (TypeError, Diverged) as error:
            return f"{type(error).__name__} {error}"

    class Late:
        level = 3

    found = {"refused": run(reads, workers=2), "raised": run(diverge, workers=2)}
    found["submodule"] = run(submodule, workers=2)
    found["called on loading"] = run(lambda x, n: n, args=(Restored(),), workers=2)
    found["cache"] = run(lambda x: triangle(2), workers=2)
    for METHOD in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        found[f"own pool {METHOD}"] = run(own_pool, eval_timeout=60)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), load) as pool:
        for name, func in {
            "initializer": data,
            "lambda": lambda x: DATA,
            "class": lambda x: Diverged.level,
            "lock": locked,
            "cache in a pool": lambda x: triangle(2),
            "late class": lambda x: Late.level * DATA / 3,
        }.items():
            found[name] = run(func, workers=pool.map)
        made = None
        found["timeout"] = run(lambda x: made(), workers=pool.map, eval_timeout=60)
        choose = lambda p: 3 * (p["kind"] is Kind.A)
        found["enum"] = run(choose, {"kind": Choice(Kind)}, workers=pool.map)
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        pointer = ctypes.pointer(ctypes.c_int(-3))
        found["library"] = run(lambda x: libc.abs(pointer[0]), workers=2)
        CONTEXT.set(3)
        found["context in a fork"] = run(lambda x: CONTEXT.get(), workers=2)
        found["lock in a fork"] = run(locked, workers=2)
        found["raised in a fork"] = run(lambda x: diverge(libc), workers=2)
    print(json.dumps(found))
"""


def test_the_functions_of_a_script(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.stderr == ""
    found = json.loads(done.stdout)
    assert "'SOURCE' is not" in found.pop("refused")
    assert (
        found.pop("raised") == found.pop("raised in a fork", "Diverged ") == "Diverged "
    )
    assert found == dict.fromkeys(found, 3)
