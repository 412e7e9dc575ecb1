"""How a command says that it was used wrongly."""

from collections.abc import Iterator
from contextlib import contextmanager


class UsageError(Exception):
    """Printed as one line, with exit status 2."""


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """An `OSError` becomes the line `subject: cause`."""
    try:
        yield
    except OSError as error:
        raise UsageError(f"{subject}: {error.strerror}") from None
