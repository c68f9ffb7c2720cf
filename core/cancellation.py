"""Lets whoever runs a long computation stop it between steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class Cancelled(Exception):
    """The computation was told to stop."""


@contextmanager
def cancel_when(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Within this block, computations raise `Cancelled` once `should_stop`, which must be cheap, is true."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def checkpoint() -> None:
    if _should_stop.get()():
        raise Cancelled
