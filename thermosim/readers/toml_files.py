"""A user's TOML file, within the stated limits."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from thermosim.core.errors import InputError
from thermosim.core.limits import CASE_BYTES, NESTING
from thermosim.readers.text_files import read_text

_STRINGS_AND_COMMENTS = re.compile(r'"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#.*')
_ADVICE = {
    r"[“”„‘’«»]": "Replace its curly quotes with straight ones",
    r'"[^"]*\\': "Write a path with / between its folders",
    r"=\s*[-+]?[0-9]+,[0-9]+\s*(#|$)": "Use a decimal point",
    r"=\s*[-+]?\.[0-9]": "Put a 0 before the decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in small letters",
    r"^\s*\[[^\]\"]*[^\0-\x7f]": 'Quote a name with such letters, as in [material."Lötzinn"]',
    r"": 'Check that line; a quantity needs quotes, as in "2 mm"',
}


def read_toml(path: Path) -> dict[str, Any]:
    # Word processors and web pages leave other spaces, and some systems write accents apart from letters.
    text = unicodedata.normalize("NFC", read_text(path, CASE_BYTES))
    text = re.sub("[\xa0\u2007\u2009\u202f\u3000]", " ", text)
    _check_written_depth(text, path)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line ([0-9]+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1][:300].partition(" #")[0]
        advice = next(advice for pattern, advice in _ADVICE.items() if re.search(pattern, line))
        raise InputError(f"{path}: not valid TOML: {str(error)[:200]}. {advice}.") from None
    check_nesting(data, str(path))
    return data


def check_nesting(value: object, subject: str) -> None:
    """Refuse tables and lists that are nested too deeply, or that hold themselves."""
    level = [value]
    for depth in count(1):
        containers = {id(one): one for one in level if isinstance(one, Mapping | list | tuple)}.values()
        if not containers:
            return
        NESTING.check(depth, f"{subject} has at least", "Check its brackets")
        level = [entry for one in containers for entry in (one.values() if isinstance(one, Mapping) else one)]


def _check_written_depth(text: str, path: Path) -> None:
    """Before parsing, since the parser's time and memory grow with the square of a dotted key's length."""
    bare = _STRINGS_AND_COMMENTS.sub("", text)
    dots = max(piece.count(".") for piece in re.split(r"[\n=,]", bare))
    depth = deepest = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        deepest = max(deepest, depth)
    NESTING.check(max(deepest, dots), f"{path} has", "Check its brackets")
