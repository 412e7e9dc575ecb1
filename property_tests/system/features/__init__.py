"""The optional features of a station, each with its own set-up, moves and invariants.
A scenario has each of them by chance. `feature.py` says what a module here provides."""

from importlib import import_module

_MODULES = [
    "firmware",
    # Each has a subclass of `Feature` by the name of `FEATURE`.
    "charging",
    "network",
]

FEATURES = {name: import_module(f"{__name__}.{name}").FEATURE for name in _MODULES}
