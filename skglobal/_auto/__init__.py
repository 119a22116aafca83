"""The default method: several searches that share one budget and one history.

The constants of this package were tuned on the suites that docs/appendix/auto.md
names. It also shows what each part is worth.
"""

from skglobal._auto._estimator import AutoSearch

__all__ = ["AutoSearch"]
