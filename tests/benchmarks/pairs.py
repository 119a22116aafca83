"""Pass values that `compare` did not measure through `summarize`."""

import numpy as np
import pandas as pd

from skglobal.benchmarks import Trace, summarize


def paired_wins(ours, theirs, tie=0.0):
    """Return our row of the summary, with each pair of values as one problem.

    The lower value wins, and values within `tie` of each other count half.
    """
    rows = []
    for i, pair in enumerate(zip(np.ravel(ours), np.ravel(theirs), strict=True)):
        for label, value in zip(["ours", "theirs"], pair, strict=True):
            gap = value - min(pair)
            trace = Trace(np.array([1]), np.array([gap]), [tie], tie)
            rows.append(
                {"optimizer": label, "problem": i, "fun": value, "f_min": min(pair)}
                | {"gap": gap, "trace": trace, "nfev": 1}
                | {"share": trace.share(), "success": gap <= tie}
            )
    return summarize(pd.DataFrame(rows), baseline="theirs").loc["ours"]
