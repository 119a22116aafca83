"""The code that runs on workers.

It travels by value, and so must import nothing from the rest of skglobal. A worker then
starts without loading SciPy and scikit-learn, and a cluster needs no skglobal.
"""

import sys

import cloudpickle

cloudpickle.register_pickle_by_value(sys.modules[__name__])
