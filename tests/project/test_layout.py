import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_two_modules_have_one_name():
    names = Counter(path.name for path in (ROOT / "thermosim").rglob("*.py") if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_the_contributors_pages_name_files_that_exist():
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("architecture.md", "extending.md"))
    named = re.findall(r"`(\w+/[\w/]+\.(?:py|toml))`", text)
    assert named
    assert [name for name in named if not (ROOT / "thermosim" / name).exists()] == []
