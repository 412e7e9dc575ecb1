"""Someone else's station or backend, as the thing to run cases against."""

from collections.abc import Mapping
from typing import Self

from ocpp_tx.testing.conformance.csms.settings import Target
from ocpp_tx.testing.conformance.hooks import Hook
from ocpp_tx.testing.conformance.station.benches.outside import OutsideBench
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.settings import with_settings

Settings = Mapping[str, str | float]


class OutsideCsms:
    """Someone else's backend, at a URL that ends in the id of the station to play.

    The operator's steps go to `hook`. `settings` are the configured values of `--set`. Raises
    `ValueError` for a bad one, or a bad URL.
    """

    def __init__(
        self, url: str, *, hook: Hook | None = None, settings: Settings | None = None
    ) -> None:
        self._url, self._hook, self._settings = url, hook, _as_text(settings)
        self._shown = Target.parse(url, self._settings).url.partition("?")[0]

    def __repr__(self) -> str:
        return f"<OutsideCsms {self._shown}>"


class OutsideStation:
    """Someone else's station, which may dial `url` until the `with` block ends.

    The operator's steps go to `hook`. `settings` are the configured values of `--set`, on top of
    the usual or the `quick` durations. Raises `ValueError` for a bad one, and `OSError` if the
    address cannot be had.
    """

    def __init__(
        self,
        *,
        port: int,
        host: str = "127.0.0.1",
        hook: Hook | None = None,
        quick: bool = False,
        settings: Settings | None = None,
    ) -> None:
        usual = Configured().quickened() if quick else Configured()
        configured = with_settings(usual, _as_text(settings))
        self._bench = OutsideBench(host, port, hook=hook, configured=configured)

    def __repr__(self) -> str:
        return f"<OutsideStation {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bench.__exit__()

    @property
    def url(self) -> str:
        """`ws://HOST:PORT`, to which the station adds any path."""
        return self._bench.url


def _as_text(settings: Settings | None) -> dict[str, str]:
    return {name: str(value) for name, value in (settings or {}).items()}
