"""Each example as it is today, and as each release had it. A release's folder never changes."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASES = sorted(Path(__file__).parent.glob("v*"))


def each_version_of(name):
    """Run a test with the argument `example`, once for each different text of that example."""
    paths = (folder / "examples" / name for folder in (*RELEASES, ROOT))
    distinct = {path.read_bytes(): path for path in paths if path.exists()}.values()
    ids = ["today" if path.parents[1] == ROOT else path.parents[1].name for path in distinct]
    return pytest.mark.parametrize("example", list(distinct), ids=ids)
