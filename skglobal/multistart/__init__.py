"""Methods that descend from many starting points."""

from skglobal.multistart._adaptive import AdaptiveMultistart
from skglobal.multistart._plain import Multistart
from skglobal.multistart._taboo import TabooMultistart

__all__ = ["AdaptiveMultistart", "Multistart", "TabooMultistart"]
