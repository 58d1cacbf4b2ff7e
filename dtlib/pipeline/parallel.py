"""Using several cores within one tool."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from dtlib.errors import DtlibError

__all__: list[str] = []

_T = TypeVar("_T")
_R = TypeVar("_R")


def ahead_in_threads(
    work: Callable[[_T], _R], items: Iterable[_T], threads: int
) -> Iterator[tuple[_T, Callable[[], _R]]]:
    """Each item, in order, with a function that gives its result or raises its error.

    This suits work that is nearly all in the kernels, which run without the GIL.
    """
    if threads == 1:
        yield from ((item, partial(work, item)) for item in items)
        return
    from concurrent.futures import ThreadPoolExecutor

    waiting: deque[tuple[_T, Callable[[], _R]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append((item, pool.submit(work, item).result))
            if len(waiting) > 4 * threads:
                yield waiting.popleft()
        yield from waiting


def in_processes(work: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """The results of all items: the first from this process, and each other from a fork of it.

    This suits work with much Python in it, which threads would take turns at.
    """
    if len(items) == 1:
        return [work(items[0])]
    import pickle

    children = {}
    try:
        for item in items[1:]:
            reading, writing = os.pipe()
            if (pid := os.fork()) == 0:
                try:
                    try:
                        answer: object = work(item)
                    except Exception as error:
                        answer = error
                    with open(writing, "wb") as pipe:
                        pickle.dump(answer, pipe, pickle.HIGHEST_PROTOCOL)
                finally:
                    os._exit(0)  # the parent's outputs are not this process's to finish or remove
            os.close(writing)
            children[pid] = open(reading, "rb")  # noqa: SIM115
        results = [work(items[0])]
        for answers in children.values():
            try:
                results.append(result := pickle.load(answers))
            except (EOFError, pickle.UnpicklingError):
                raise DtlibError("a worker process was killed; did memory run out?") from None
            if isinstance(result, Exception):
                raise result
        return results
    finally:
        for pid, answers in children.items():
            answers.close()
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
