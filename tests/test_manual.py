"""The manual says what is so."""

import importlib
import re
from pathlib import Path

import typer

from chicane_tools.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
READMES = [manifest.with_name("README.md") for manifest in sorted(ROOT.glob("src/*/package.xml"))]


def test_every_public_name_exists():
    rows = re.findall(
        r"^\| `(chicane_\w+\.[\w.]+)` \| (.+) \|$", (ROOT / "docs/architecture.md").read_text(), re.M
    )
    names = [(module, name) for module, cell in rows for name in re.findall(r"`(\w+)`", cell)]
    assert len(names) > 10
    assert [pair for pair in names if not hasattr(importlib.import_module(pair[0]), pair[1])] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, page.parent / file if file else page, anchor)
        for page in PAGES + READMES
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    broken = [
        (page.name, target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert links and broken == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    docs, text = ROOT / "docs", "".join(page.read_text() for page in PAGES)
    pages = [page.relative_to(docs) for page in PAGES[1:] if page.name != "README.md"]
    assert [page for page in pages if f"({page})" not in (docs / "README.md").read_text()] == []
    pictures = [file.name for file in (docs / "pictures").glob("*.*") if file.suffix != ".py"]
    assert pictures and [name for name in pictures if f"pictures/{name})" not in text] == []


def test_every_command_shown_has_those_flags():
    commands = typer.main.get_command(app).commands
    shown = [
        (name, flag)
        for page in PAGES
        for name, rest in re.findall(r"\./chicane (\w+)([^`#\n]*)", page.read_text())
        for flag in re.findall(r" (--[\w-]+)", rest)
        if name not in ("exec", "test")
    ]
    flags = {
        (name, flag) for name, command in commands.items() for each in command.params for flag in each.opts
    }
    assert len(shown) > 50 and set(shown) - flags == set()
