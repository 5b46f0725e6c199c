"""Whatever the manual links to or names exists, and so does every page that the source names."""

import re
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE_FOLDERS = ("rig", "firmware_protocol", "benchmarks", "examples", "tests")

FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^#+ (.+)", re.MULTILINE)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)\s]+)\)")
NAMED_PAGE = re.compile(r"\bdocs/[\w-]+\.\w+(?:#[\w-]+)?")
SOURCE_PATH = re.compile(rf"(?<![\w/.-])(?:{'|'.join(SOURCE_FOLDERS)}|\.ci)/[\w/.-]*[\w/]")
BARE_MODULE = re.compile(r"`([\w/]+\.py)`")
BENCHMARK = re.compile(r"\bbenchmarks\.(\w+)")


def prose(page: Path) -> str:
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in HEADING.findall(prose(page))}


def leads_somewhere(link: str, page: Path) -> bool:
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


def broken_references() -> Iterator[tuple[str, str]]:
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        links, paths = RELATIVE_LINK.findall(prose(page)), SOURCE_PATH.findall(text) + BARE_MODULE.findall(text)
        yield from ((page.name, link) for link in links if not leads_somewhere(link, page))
        yield from ((page.name, path) for path in paths if not (ROOT / path).exists())
        for name in BENCHMARK.findall(text):
            if not any((ROOT / "benchmarks" / form).exists() for form in (f"{name}.py", f"{name}/__main__.py")):
                yield page.name, f"benchmarks.{name}"

    for source in [*ROOT.glob("*.py"), *(path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py"))]:
        named = NAMED_PAGE.findall(source.read_text(encoding="utf-8"))
        yield from ((source.name, link) for link in named if not leads_somewhere(link, ROOT / "README.md"))


def test_every_link_page_and_path_that_is_named_exists():
    assert list(broken_references()) == []
