"""One generator serves both Hypothesis and a seeded `random.Random`: it only ever chooses."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Choose(Protocol):
    """Picks one option. The first is the simplest, so a failure shrinks towards it."""

    def __call__(self, options: Sequence[T], /) -> T: ...
