"""A record in a catalogue's terms: what MARC, MODS and Dublin Core have in common."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rig.exporting.headings.dates import gregorian_year
from rig.exporting.headings.language import language_of, non_filing_count
from rig.exporting.headings.names import Heading, heading_for
from rig.exporting.headings.text import unpunctuated
from rig.language.folding import folded
from rig.record import Record

NO_TITLE = "[Title not identified]"


class Role(NamedTuple):
    """A MARC relator, and the words that credit it in a statement of responsibility."""

    term: str
    code: str
    credit: str = ""


AUTHOR = Role("author", "aut")
_ROLES = {
    "editor": Role("editor", "edt", "edited by"),
    "illustrator": Role("illustrator", "ill", "illustrated by"),
    "translator": Role("translator", "trl", "translated by"),
    "introducer": Role("writer of introduction", "win", "introduction by"),
}


class Agent(NamedTuple):
    printed: str
    heading: Heading
    role: Role


@dataclass(frozen=True)
class Citation:
    """Capitals stay as printed, since no rule can tell which words of a title are names."""

    record: Record

    def text(self, field: str) -> str:
        """A field without its closing punctuation, or nothing."""
        return unpunctuated(getattr(self.record, field) or "")

    @cached_property
    def title(self) -> str:
        return self._title("title") or NO_TITLE

    @cached_property
    def subtitle(self) -> str:
        return self._title("subtitle")

    @cached_property
    def spine_title(self) -> str:
        return self._title("spine_title")

    @property
    def full_title(self) -> str:
        return " : ".join(filter(None, (self.title, self.subtitle)))

    @property
    def title_note(self) -> str:
        if not self.record.title:
            return "No title was read from the cover."
        is_spine_alone = bool(self.record.lines) and all(line.on_spine for line in self.record.lines)
        return "Title from cover (spine)." if is_spine_alone else "Title from cover."

    @cached_property
    def language(self) -> str | None:
        return language_of(f"{self.text('title')} {self.text('subtitle')}")

    @property
    def year(self) -> int | None:
        return gregorian_year(self.text("year"))

    @cached_property
    def agents(self) -> list[Agent]:
        """The authors, then everyone else."""
        record = self.record
        known = (record.match.author or "").split(";") if record.match else []
        named = [(name, AUTHOR) for name in record.authors]
        named += [(each.name, _ROLES[each.role]) for each in record.contributors]
        return [
            Agent(unpunctuated(name), heading_for(name, self.language, known), role)
            for name, role in dict.fromkeys(named)
        ]

    @property
    def responsibility(self) -> str:
        """The cover's own words of credit are not kept, so ours stand in brackets."""
        statements = []
        for role in dict.fromkeys(agent.role for agent in self.agents):
            names = ", ".join(agent.printed for agent in self.agents if agent.role == role)
            statements.append(f"[{role.credit}] {names}" if role.credit else names)
        return re.sub(r"(?<=\b\w\.) (?=\w\.)", "", " ; ".join(statements))  # initials are closed up

    def _title(self, field: str) -> str:
        """Where the library's catalogue has the same words, its capitals replace a cover's."""
        printed = self.text(field)
        known = re.split(r" ?[:;] ", self.record.match.title) if self.record.match and printed.isupper() else []
        # Capitals often go without their accents, but an accent that is printed is never given up.
        same = (part for part in map(unpunctuated, known) if printed.casefold() in (part.casefold(), folded(part)))
        return next(same, printed)


def article_and_rest(title: str) -> tuple[str, str]:
    count = non_filing_count(title)
    return title[:count], title[count:]
