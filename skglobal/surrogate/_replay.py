"""Bring a new proposer to where an ask/tell search stands."""

import numpy as np

from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.log import EvaluationLog
from skglobal.surrogate._ask_tell_log import AskTellLog
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._samples import Step
from skglobal.surrogate._settings import SETTINGS


def replay(proposer: Proposer, log: AskTellLog, evaluator: Evaluator) -> None:
    """Take `proposer` through the events of `log`, whose rows `evaluator` holds.

    Proposing changes its models, so the proposals since the last restart are made
    again, for as long as they agree with the stored ones. Earlier starts have left
    nothing but their samples.
    """
    space, generator, events = proposer.space, proposer.rng.bit_generator, log.events
    first = max((i for i, e in enumerate(events) if e[0] == "restart"), default=0)
    asks = [i for i in range(first, len(events)) if events[i][0] == "ask"]
    warm_up = min(asks[-SETTINGS.warm_up :], default=first)
    is_exact = len(asks) <= SETTINGS.max_replayed
    n_rows = len(evaluator.log) - len(log.records)
    if n_rows and not evaluator.awaits_names:
        learn_rows(proposer, evaluator.log, slice(0, n_rows))
    for i, (kind, *details) in enumerate(events):
        is_repeated = i >= (first if is_exact else warm_up)
        if kind == "restart":
            generator.state = log.rng_at_restart or generator.state
            proposer.restart()
        elif kind == "tell":
            rows = slice(n_rows, n_rows := n_rows + details[0])
            learn_rows(proposer, evaluator.log, rows, estimates=is_repeated)
        elif kind == "cancel":
            proposer.cancel(np.array(details[0]))
        elif kind == "ask":
            x, step = details[0], Step(details[1])
            point = space.to_unit(np.array(x))
            if is_repeated and step is not Step.X0:
                again = proposer.propose()
                if again is not None and space.to_user(again.point).tolist() == x:
                    point = again.point
                else:
                    is_exact = False
            proposer.expect(point, step)
    generator.state = log.rng or generator.state


def learn_rows(
    proposer: Proposer, log: EvaluationLog, rows: slice, *, estimates: bool = True
) -> None:
    """Tell the proposer some rows. Under noise, estimating then updates its model."""
    proposer.learn_rows(log, rows)
    if estimates and proposer.parameters.noisy:
        proposer.estimate()
