"""Fills the generated parts of the manual: python -m tests.project.pages"""

import re
from pathlib import Path

from tests.project import certification_profiles, commands, diagrams, public_api

DOCS = Path(__file__).parents[2] / "docs"
PARTS = {
    "cases by profile": certification_profiles.counts,
    "missing cases": certification_profiles.missing,
    "commands": commands.commands,
    "station commands": commands.station_commands,
    "public names": public_api.reference,
    "folders": diagrams.folders,
    "layers": diagrams.layers,
    "start and stop points": diagrams.start_and_stop_points,
    "station concerns": diagrams.station_concerns,
}
_PART = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def current(page):
    def fill(found):
        return found[1] + "\n".join(PARTS[found[2]]()) + "\n" + found[3]

    return _PART.sub(fill, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(current(page), encoding="utf-8")
