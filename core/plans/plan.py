"""Work cut into chunks that can run anywhere, in any order, any number of times."""

import secrets
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from hazardry.core.models.base import Request, Result

RequestT = TypeVar("RequestT", bound=Request, covariant=True)
ResultT = TypeVar("ResultT", bound=Result, covariant=True)


def seed_or_random(seed: int | None) -> int:
    return secrets.randbelow(2**53) if seed is None else seed


class Plan(ABC, Generic[RequestT, ResultT]):
    """Making a plan checks its request. The chunks, of about a second each, depend on the request alone."""

    request: RequestT
    """With defaults and seed filled in: planning it again gives the same plan."""
    chunks: int
    total: int
    """Units of progress in the whole job: replications, resamples or families."""
    seconds: float
    """A rough estimate of the whole job's time on one core."""

    @abstractmethod
    def units(self, chunk: int) -> int:
        """That chunk's share of `total`."""

    @abstractmethod
    def run(self, chunk: int) -> bytes:
        """Computes one chunk's part of the result."""

    @abstractmethod
    def merge(self, merged: bytes | None, part: bytes) -> bytes:
        """Adds the next part, in the order of the chunks, to those before it."""

    @abstractmethod
    def finish(self, merged: bytes) -> ResultT:
        """Turns all the merged parts into the result."""

    def execute(self) -> ResultT:
        """Runs the whole plan here and now."""
        merged = self.merge(None, self.run(0))
        for chunk in range(1, self.chunks):
            merged = self.merge(merged, self.run(chunk))
        return self.finish(merged)
