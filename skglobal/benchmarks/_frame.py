"""The DataFrame that `compare` returns. Import it late, since it needs pandas."""

import json
from typing import Any

import numpy as np
import pandas as pd

from skglobal._pickling import public_name
from skglobal.base._scoring.trace import Trace


class ComparisonFrame(pd.DataFrame):  # type: ignore[misc]
    """Writes arrays and traces as JSON. CSV would round them, and Parquet fail."""

    @property
    def _constructor(self) -> type:
        return ComparisonFrame

    def to_csv(self, *args: Any, **keywords: Any) -> Any:
        """Write the table as pandas does, with its arrays and traces whole."""
        return self._with_text().to_csv(*args, **keywords)

    def to_parquet(self, *args: Any, **keywords: Any) -> Any:
        """Write the table as pandas does, with its arrays and traces whole."""
        return self._with_text().to_parquet(*args, **keywords)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return public_name("skglobal.benchmarks:read_table"), (pd.DataFrame(self),)

    def _with_text(self) -> pd.DataFrame:
        table = pd.DataFrame(self).copy()
        for i in np.flatnonzero(table.dtypes.to_numpy() == np.dtype(object)):
            table.isetitem(i, table.iloc[:, i].map(_as_text))
        return table


def _as_text(cell: Any) -> Any:
    if isinstance(cell, np.ndarray):
        return json.dumps(cell.tolist())
    return str(cell) if isinstance(cell, Trace) else cell
