"""Write the generated reference pages: `python -m tests.requirements.generate`."""

from tests.requirements import requirements_page, variables_page
from tests.requirements.coverage import ROOT

FOLDER = ROOT / "docs" / "reference"
PAGES = {"requirements.md": requirements_page.render, "variables.md": variables_page.render}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, render in PAGES.items():
        (FOLDER / name).write_text(render(), encoding="utf-8")
