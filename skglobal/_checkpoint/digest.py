"""Digests of the user's `args` that are the same in every process."""

import datetime
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from itertools import product
from logging import Logger
from numbers import Number
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from skglobal._typing import Array

_NUMBER = int | float | complex | np.number | np.bool_
_TIME = datetime.date | datetime.time | datetime.timedelta
HAS_EXACT_TEXT = Number | Enum | range | slice | np.dtype | _TIME
# A model's data lie within a few objects of it. Further on lies the whole program.
_MAX_DEPTH = 4


class _Spelling(NamedTuple):
    """How to write what pandas 2 and pandas 3 store differently."""

    in_nanoseconds: bool = True  # Otherwise times keep their own unit.
    missing: Any = np.nan  # for None and NaN among objects; `...` keeps either
    is_bare: bool = True  # An array of pandas without labels is like NumPy's.
    merges_na: bool = True  # pandas' NA is missing too


def digest_data(value: Any) -> str:
    """Return a digest of the data in `value`, in which all other objects are alike."""
    return _digest(value, frozenset(), 0, _Spelling()).hex()[:16]


def earlier_digests(value: Any) -> Iterator[str]:
    """Yield what `digest_data` gave in version 0.2, under this pandas or pandas 2."""
    spellings = product([False, True], [..., np.nan, None], [False, True], [False])
    for spelling in map(_Spelling._make, spellings):
        yield _digest(value, frozenset(), 0, spelling).hex()[:16]


def digest_objects(value: Any) -> str:
    """Return a digest that also sees the attributes and the code of other objects.

    A change in those may be that of a model, or just that of a counter or a cache.
    """
    return _digest(value, frozenset(), _MAX_DEPTH, _Spelling()).hex()[:16]


def _hash(parts: Iterable[Any]) -> bytes:
    """Combine bytes, so that no two lists of them give the same stream."""
    outer = hashlib.sha256()
    for part in parts:
        outer.update(hashlib.sha256(part).digest())
    return outer.digest()


def _digest(
    value: Any, within: frozenset[int], depth: int, spelling: _Spelling
) -> bytes:
    """Digest a value inside the containers `within`, looking `depth` objects deep."""
    if isinstance(value, np.ndarray | _NUMBER) and not np.ma.isMaskedArray(value):
        numbers = np.asarray(value)
        if numbers.dtype.kind in "biufc":
            return _hash([b"numbers %a" % (numbers.shape,), _bytes_of(numbers)])
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, bytes | bytearray):
        return _hash([b"bytes", value])
    if value is None or isinstance(value, str | HAS_EXACT_TEXT):
        kind = b"none" if value is None else b"text"
        return _hash([kind, str(value).encode(errors="backslashreplace")])
    if id(value) in within:
        return b"cycle"
    content = _content(value, spelling)
    inner = partial(
        _digest, within=within | {id(value)}, depth=depth, spelling=spelling
    )
    if isinstance(content, np.ndarray):
        return inner(content)
    if isinstance(content, Mapping):
        return _hash([b"map", *sorted(inner(k) + inner(v) for k, v in content.items())])
    if isinstance(content, Set):
        return _hash([b"set", *sorted(map(inner, content))])
    if content is not None:
        return _hash([b"list", *map(inner, content)])
    if not depth:
        return b"object"
    return inner([type(value).__name__, _attributes(value)], depth=depth - 1)


def _bytes_of(numbers: Array) -> Any:
    """Return numbers as doubles where that is exact, so that 1 is the same as 1.0."""
    kind = "<c16" if numbers.dtype.kind == "c" else "<f8"
    is_whole = numbers.dtype.kind in "iu"
    if is_whole and np.abs(numbers, dtype=float).max(initial=0) >= 2**53:
        kind = "<i8"
    return np.ascontiguousarray(numbers.astype(kind, copy=False)).ravel().view(np.uint8)


def _content(value: Any, spelling: _Spelling) -> Any:
    """Return data as an array, a mapping, a set or a list; None for another object."""
    if np.ma.isMaskedArray(value):
        return [np.ma.getmaskarray(value), value.filled()]
    if isinstance(value, np.ndarray | np.generic):
        if names := value.dtype.names:
            return {name: value[name] for name in names}  # type: ignore[index]
        return [value.shape, *_items(value.ravel(), spelling)]
    if issparse(value):
        matrix = csr_array(value, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
    if isinstance(value, Mapping | Set):
        return value
    if isinstance(value, Sequence):
        is_vector = all(isinstance(each, _NUMBER) for each in value)
        return np.array(value) if is_vector else list(value)
    if is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in fields(value) if field.init]
        return {name: getattr(value, name) for name in names}
    if isinstance(value, SimpleNamespace):
        return vars(value)
    return _table(value, spelling)


def _items(array: Array, spelling: _Spelling) -> list[Any]:
    """Return the entries of a flat array that does not hold numbers."""
    if array.dtype.kind in "mM":
        fine = array.astype(f"{array.dtype.kind}8[ns]")
        is_exact = np.array_equal(fine.astype(array.dtype), array, equal_nan=True)
        array = (fine if spelling.in_nanoseconds and is_exact else array).astype(str)
    if spelling.missing is ...:
        return array.tolist()
    is_na = lambda v: spelling.merges_na and type(v).__name__ == "NAType"
    is_missing = lambda v: v is None or (isinstance(v, float) and v != v) or is_na(v)
    return [spelling.missing if is_missing(v) else v for v in array.tolist()]


def _table(value: Any, spelling: _Spelling) -> Any:
    """Return the labels and data of a DataFrame, a Series or another kind of array."""
    # Reading a lazy array would compute it.
    if not hasattr(type(value), "__array__") or hasattr(value, "compute"):
        return None
    index = getattr(value, "index", None)
    labels = np.asarray(index) if hasattr(type(index), "__array__") else None
    with suppress(TypeError, ValueError, RuntimeError):  # as from an array on a GPU
        if hasattr(value, "columns"):
            columns = [[name, np.asarray(value[name])] for name in value.columns]
            return [labels, *columns]
        is_bare = labels is None and spelling.is_bare
        return np.asarray(value) if is_bare else [labels, np.asarray(value)]
    return None


def _attributes(value: Any) -> Any:
    """Return what distinguishes an object from others of its class."""
    if isinstance(value, type | ModuleType | Logger):
        return getattr(value, "__name__", None)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        code, cells = value.__code__, []
        with suppress(ValueError):  # a variable that is not bound yet
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [code.co_code, code.co_consts, code.co_names, value.__defaults__, cells]
    slots = [n for cls in type(value).__mro__ for n in vars(cls).get("__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots}
    return [getattr(value, "__name__", None), state, getattr(value, "__dict__", None)]


def digest_numbers(args: tuple[Any, ...]) -> str:
    """Return the digest of format version 1, which sees only numbers."""
    digest = hashlib.sha256()
    for numbers in _numbers_in(args, set()):
        kind = "<c16" if numbers.dtype.kind == "c" else "<f8"
        digest.update(np.ascontiguousarray(numbers, dtype=kind).ravel().data)
    return digest.hexdigest()[:16]


def _numbers_in(value: Any, within: set[int]) -> Iterator[Array]:
    if id(value) in within:
        return
    if isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(each, within | {id(value)})
    elif isinstance(value, int | float | complex | np.ndarray | np.generic) or (
        hasattr(value, "to_numpy")
    ):
        numbers = np.asarray(value)
        if numbers.dtype.kind in "biufc":
            yield numbers
