"""Load a function on a worker of the user's pool, which other runs may share."""

from functools import partial
from typing import Any

from skglobal._parallel.portable.modules import process_state
from skglobal._parallel.portable.remote import LoadedFunction, Reply, Task, error_reply
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.portable.streams import Streams, global_generators
from skglobal._parallel.portable.unpacking import this_process, unpack


def load(token: str, packed: bytes, sender: Any, is_noisy: bool, isolate: Any) -> Any:
    """Keep a function for the tasks to come, and return what performs the first.

    `isolate`, if given, makes the `LocalProcesses` in which the function runs.
    """
    functions = process_state("functions")
    try:
        parts, generators, differing = unpack(packed, sender)
        processes = isolate and isolate(parts)
    except Exception as error:
        reply = error_reply(error, is_fatal=True) | {"failed_to_load": token}
        return lambda task: reply
    for generator in global_generators() if sender != this_process() else ():
        generator.seed()
    function: Any = LoadedFunction(parts, Streams(generators, is_noisy, False))
    if processes:
        function = partial(processes.perform, rests=True)

    def perform(task: Task) -> Reply:
        return function(task) | {"differing": differing}

    functions[token] = perform
    for oldest in list(functions)[: -SETTINGS.kept_functions]:
        discard(oldest)
    return perform


def discard(token: str) -> None:
    """Free a function's memory. Its processes end once they have rested."""
    process_state("functions").pop(token, None)
