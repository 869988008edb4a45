"""The manual says what is so."""

import importlib
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
READMES = [manifest.with_name("README.md") for manifest in sorted(ROOT.glob("src/*/package.xml"))]


def test_every_public_name_exists():
    rows = re.findall(
        r"^\| `(chicane_\w+\.[\w.]+)` \| (.+) \|$", (ROOT / "docs/architecture.md").read_text(), re.M
    )
    names = [(module, name) for module, cell in rows for name in re.findall(r"`(\w+)`", cell)]
    assert len(names) > 10
    assert [pair for pair in names if not hasattr(importlib.import_module(pair[0]), pair[1])] == []


def test_every_link_leads_somewhere():
    links = [
        (page, link)
        for page in PAGES + READMES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
