"""The manual's examples run, its links lead somewhere, and its reference matches the product."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import jsonschema
import pytest
from conftest import CASES

import thermosim as package
from thermosim.case.schema import case_schema
from thermosim.cli.main import app
from thermosim.core import limits

ROOT = CASES.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A page's `toml` fragments are laid over this case. What they name must be in it, or in the fragment.
BASE = "plate_500x.toml"


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def check_toml(code):
    tables = tomllib.loads(code)
    if not {"layer", "block", "region"} & set(tables) or not {"boundary", "source", "light"} & set(tables):
        tables = tomllib.loads((CASES / BASE).read_text(encoding="utf-8")) | tables
    jsonschema.validate(tables, case_schema())
    package.build_case(tables)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(thermosim, page):
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        assert language in ("sh", "python", "toml", "text", "json")
        if language == "python":
            exec(code, names)
        elif language == "toml" and (saved := re.match(r"# (\S+\.toml)\n", code)):
            Path(saved[1]).write_text(code, encoding="utf-8")
        elif language == "toml":
            check_toml(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "thermosim":
                    outcome = thermosim(*arguments)
                    assert outcome.status == 0, f"{line}\n{outcome.err}"
                else:
                    assert shlex.join([program, *arguments]) in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)\s]+)\)", BLOCK.sub("", text_of(page))):
        file, _, anchor = target.partition("#")
        path = PAGES[page].parent / file if file else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], target


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"docs/{page}" not in text_of("README.md")] == ["README.md"]


def test_the_shipped_schema_is_current_and_accepts_the_shipped_cases():
    shipped = json.loads((ROOT / "docs" / "case.schema.json").read_text())
    assert shipped == case_schema(), "Run: thermosim schema > docs/case.schema.json"
    for case in CASES.glob("*.toml"):
        jsonschema.validate(tomllib.loads(case.read_text(encoding="utf-8")), shipped)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"time": {"end": "1 s", "ende": "1 s"}}, shipped)


# The page that holds each table's keys.
HOMES = {
    "case-file.md": "Geometry MaterialTable Layer Source Time Accuracy Probe",
    "geometry.md": "Block Contact Void Fins ReceiverArray",
    "meshes.md": "MeshRegion MeshFace",
    "cooling.md": "Environment Boundary Coolant",
    "light.md": "Light Lens Mirror Filter RectangleSpot DiscSpot GaussianSpot",
    "flux-maps.md": "MapSpot",
    "cell.md": "Cell JunctionTable",
    "weather.md": "Weather Columns",
}


def test_the_reference_has_every_key_of_the_schema():
    tables = case_schema()["$defs"]
    homes = {table: page for page, names in HOMES.items() for table in names.split()}
    assert set(homes) == set(tables)
    words = {page: re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", text_of(page)))) for page in HOMES}
    keys = [(table, key) for table in tables for key in tables[table]["properties"]]
    assert [(table, key) for table, key in keys if key not in words[homes[table]]] == []


def test_the_reference_has_no_key_that_the_schema_lacks():
    schema = case_schema()
    known = {key for table in [schema, *schema["$defs"].values()] for key in table["properties"]}
    cells = re.findall(r"^\| ((?:`\w+`(?:, | or )?)+) \|", text_of("case-file.md"), re.MULTILINE)
    assert len(cells) > 20
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) <= known


def test_every_command_limit_and_public_name_is_documented():
    for command in app.registered_commands:
        assert re.search(rf"`{command.callback.__name__}\b", text_of("commands.md"))
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| `{limit.variable}` | {limit.default:,} |" in text_of("commands.md")
    for name in package.__all__:
        assert re.search(rf"`{name}\b", text_of("python.md"))
