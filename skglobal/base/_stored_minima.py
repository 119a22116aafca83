"""Carry the archive of minima into a checkpoint and out of it."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from skglobal._checkpoint.format import StoredMinimum
from skglobal._constraints.constraints import FEASIBLE
from skglobal._minima.archive import Classification, MinimumKind
from skglobal._minima.settings import SETTINGS
from skglobal._typing import Array
from skglobal.base._run import Run


class RunMinima:
    """The minima of a run, in the user's units. It is its journal's `MinimaKeeper`."""

    # By format version, what finds the minima in a file that lists none. `_compat`
    # enters its readers here.
    readers: ClassVar[dict[int, Callable[..., list[tuple[Array, StoredMinimum]]]]] = {}

    def __init__(self, run: Run) -> None:
        self._run, self._objective = run, run.objective

    def describe(self, first: int) -> list[StoredMinimum]:
        """Return the minima from row `first` on."""
        return [self._describe(row) for row in range(first, len(self._run.minima))]

    def restore(self, stored: Sequence[StoredMinimum]) -> bool:
        """Add those that are still minima; say whether the constraints are the same."""
        space = self._objective.space
        is_same = bool(stored) or not self._objective.is_constrained
        valid = []
        for minimum in stored:
            if minimum.kind == "unlisted":
                continue
            x = space.to_unit(np.array(minimum.x))
            then, now = np.array(minimum.margins), np.array(self._margins(x))
            if then.shape != now.shape or not np.allclose(then, now, atol=FEASIBLE):
                is_same = False
                if not (np.append(then, now) > FEASIBLE).all():
                    continue  # It rested on a constraint, or now violates one.
            valid.append((x, minimum))
        self._add(valid)
        return is_same

    def recover(
        self, ends: Sequence[int], batch_size: int, gradients: dict[bytes, Array]
    ) -> None:
        """Add the minima that the evaluations of a version 1 file show."""
        self._add(self.readers[1](self._objective, ends, batch_size, gradients))

    def _add(self, found: list[tuple[Array, StoredMinimum]]) -> None:
        """Add minima, given with their unit points, unless a replay has found them."""
        archive, integer = self._run.minima, self._objective.space.integer
        if not self._objective.dim:
            return  # The run lists the only point itself.
        rows: dict[int, int] = {}
        if found and len(archive):
            # Each known minimum accounts for the stored one that is nearest to it.
            tree = archive.metric.tree(np.array([x for x, _ in found]))
            distances, nearest = tree.query(archive.points)
            for row in np.argsort(-distances).tolist():
                differs = found[nearest[row]][0] != archive.points[row]
                if distances[row] < SETTINGS.nearby and not differs[integer].any():
                    rows[nearest[row]] = row
        for i, (x, minimum) in enumerate(found):
            row = rows[i] if i in rows else archive.add(x, minimum.fun)
            if i not in rows or row in archive.unconfirmed:
                kind = MinimumKind[minimum.kind.upper()]
                archive.classify(row, Classification(x, minimum.fun, kind, minimum.tie))
            archive.improve(row, x, minimum.fun)
            archive.hits[row] = max(archive.hits[row], minimum.hits)
            if minimum.noise:
                self._objective.noise.record(minimum.fun, minimum.noise)

    def _describe(self, row: int) -> StoredMinimum:
        archive, x = self._run.minima, self._run.minima.points[row]
        kind = "valley" if row in archive.valleys else "isolated"
        kind = "plateau" if row in archive.plateaus else kind
        is_merged = row in archive.valleys and archive.original[row] != row
        kind = "unlisted" if is_merged or row in archive.unconfirmed else kind
        return StoredMinimum(
            self._objective.space.to_user(x).tolist(),
            float(archive.values[row]),
            archive.hits[row],
            kind,
            float(archive.valleys.get(row, 0.0)),
            self._margins(x),
            self._objective.noise.at(archive.values[row]),
        )

    def _margins(self, x: Array) -> list[float]:
        region = self._objective.domain.region
        return [] if region is None else region.margins(x).tolist()
