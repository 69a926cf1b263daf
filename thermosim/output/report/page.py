"""What a page is made of. All text stays text: the template escapes it."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from thermosim.core.errors import visible

Tone = Literal["good", "close", "bad", "plain"]

MOST_ROWS = 200


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    detail: str


@dataclass(frozen=True)
class Text:
    text: str
    is_aside: bool = False


@dataclass(frozen=True)
class Figures:
    """A few numbers by their labels, set large."""

    values: dict[str, str]


@dataclass(frozen=True)
class Bar:
    """A table's cell that shows a fraction."""

    fraction: float


@dataclass(frozen=True)
class Table:
    """A table whose first `words` columns are text. `colours` puts a swatch before each row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str | Bar]]
    words: int = 1
    total: Sequence[str | Bar] = ()
    marked: int | None = None
    colours: Sequence[str] = ()


@dataclass(frozen=True)
class Drawing:
    """SVG markup, which only an XML writer may make. `legend` has a colour for each name."""

    svg: str
    caption: str
    legend: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Listing:
    text: str


Block = Text | Figures | Table | Drawing | Picture | Listing


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    verdict: Verdict
    figures: Figures
    warnings: Sequence[str]
    sections: dict[str, Iterable[Block]]

    def html(self) -> bytes:
        listed = {name: list(blocks) for name, blocks in self.sections.items()}
        sections = {name: blocks for name, blocks in listed.items() if blocks}
        text: str = _template().render(page=self, sections=sections, most_rows=MOST_ROWS)
        return visible(text).encode()


@cache
def _template() -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    data = Path(__file__).parent / "data"
    page = (data / "page.html").read_text("utf-8")
    style = (data / "page.css").read_text("utf-8")
    return environment.from_string(page, {"style": style})
