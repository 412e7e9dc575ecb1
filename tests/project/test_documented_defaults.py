"""The tables of options and limits give the defaults that the code has."""

from pathlib import Path

from attrs import asdict

from ocpp_tx import station
from ocpp_tx.csms import Bounds, Config

DOCS = Path(__file__).parents[2] / "docs"


def documented(page, name):
    """The default that a page's table gives for an option."""
    text = (DOCS / page).read_text()
    if name == "failed_login_window":
        return int(text.partition(f"`{name}` (")[2].partition(")")[0])
    cell = text.partition(f"\n| `{name}` | ")[2].partition(" |")[0]
    words = {"True": True, "False": False, "None": None}
    number, _, unit = cell.replace(",", "").partition(" ")
    return words[cell] if cell in words else int(number) * {"": 1, "MiB": 2**20}[unit]


def test_the_manual_gives_the_true_defaults():
    options = asdict(Config())
    limits = options.pop("limits")
    assert (options.pop("bounds"), options.pop("station_bounds")) == (asdict(Bounds()), {})
    assert options == {name: documented("reference/backend.md", name) for name in options}
    assert limits == {name: documented("reference/limits.md", name) for name in limits}


def test_the_manual_gives_every_option_of_a_station():
    text = (DOCS / "reference/station.md").read_text()
    for config in (station.Config(), station.EvseConfig(), station.ConnectorConfig()):
        for name, default in asdict(config, recurse=False).items():
            assert name.startswith("_") or f"`{name}`" in text
            if isinstance(default, int | float) and name != "fixed_cable":
                assert documented("reference/station.md", name) == default


def test_the_manual_gives_every_delay_of_a_station():
    for name, default in asdict(station.Delays()).items():
        assert default == float("inf") or documented("how-to/real-hardware.md", name) == default
