"""The manual's examples run, its links lead somewhere, and its reference matches the product."""

import ast
import json
import re
import shlex
import subprocess
import sys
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
COMMAND = re.compile(r"^\W*(thermosim|pip|python3?|dask) [-\w./]+( -| \S+\.\w+|$)", re.MULTILINE)
SCHEDULER = "tcp://HOST:8786"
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


def check_on_cluster(thermosim, arguments):
    """The sweep runs on a scheduler of the test's own, with two points in place of 200."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        words = [word.replace(SCHEDULER, cluster.scheduler_address) for word in arguments]
        return thermosim(*(re.sub(":200$", ":2", word) for word in words))


def check_command(thermosim, line):
    """Runs thermosim. Commands that install, serve or take minutes have their arguments checked."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "thermosim":
        outcome = check_on_cluster(thermosim, arguments) if SCHEDULER in arguments else thermosim(*arguments)
        assert outcome.status == 0, f"{line}\n{outcome.err}"
    elif program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert arguments in [["install", f".[{extra}]"] for extra in extras]
    elif program == "dask":
        command = pytest.importorskip(f"distributed.cli.dask_{arguments[0]}").main
        command.make_context(arguments[0], arguments[1:])
    elif program == "python" and arguments[0].startswith("benchmarks/"):
        usage = subprocess.check_output([sys.executable, *arguments, "--help"], cwd=ROOT, text=True)
        assert all(word in usage for word in arguments[1:])
    else:
        assert shlex.join([program, *arguments]) in (ROOT / ".ci" / "run").read_text()


def save_table(page, block):
    """A `csv` block is saved under the last file name before it, and a later example must read it."""
    before, after = text_of(page)[: block.start()], text_of(page)[block.end() :]
    name = re.findall(r"`(\w+\.(?:csv|txt))`", before)[-1]
    assert any(name in code for _, code in BLOCK.findall(after)), f"no example reads {name}"
    Path(name).write_text(block[2], encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(thermosim, page):
    names = {}
    for block in BLOCK.finditer(text_of(page)):
        language, code = block.groups()
        if language == "python":
            exec(code, names)
        elif language == "toml":
            saved = re.match(r"# (\S+\.toml)\n", code)
            if saved:
                Path(saved[1]).write_text(code, encoding="utf-8")
            else:
                check_toml(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                check_command(thermosim, line)
        elif language == "csv":
            save_table(page, block)
        elif language == "json":
            json.loads(code)
        else:
            # Equations and diagrams run nowhere, so no example may hide among them.
            assert language in ("math", "mermaid", "text")
            assert not COMMAND.search(code), code
            with pytest.raises(tomllib.TOMLDecodeError):
                tomllib.loads(code)


def test_the_readmes_case_gives_the_peak_that_it_quotes():
    (code,) = [code for language, code in BLOCK.findall(text_of("README.md")) if language == "toml"]
    peak = package.solve(package.build_case(tomllib.loads(code))).summary["highest"]["peak"]
    quoted, error = map(float, re.search(r"peaks at (\S+) ± (\S+) °C", text_of("README.md")).groups())
    assert peak["temperature"] - 273.15 == pytest.approx(quoted, abs=error)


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


def test_every_shipped_case_is_listed():
    listed = re.findall(r"^\| \[`(\w+)`\]", text_of("cases.md"), re.MULTILINE)
    assert sorted(listed) == sorted(case.stem for case in CASES.glob("*.toml"))


ROUND = {"geometry.kind": "axisymmetric"}
COOLANT = {"on": "plate.back", "convection": 5000, "coolant": {"flow": "1 L/min", "inlet": "25 degC"}}
# Between them, these fill every part of the summary.
RUNS = [
    ("plate_500x", ROUND | {"boundary": [COOLANT]}),
    ("twinfocus", {}),
    ("selective_reflector", {}),
    ("year_outdoors", ROUND | {"time.end": "2 d"}),
]
NAMED = ("probes", "boundaries", "coolant", "cells", "mirrors", "maps", "highest", "error_estimate", "error")


def key_paths(value, path=()):
    """The dotted path of each value that is not null, with NAME for the names that a case chooses."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from key_paths(inner, (*path, "NAME" if path and path[-1] in NAMED else key))
    elif value is not None:
        yield ".".join(path)


def test_the_summary_page_has_exactly_the_keys_of_real_summaries():
    documented = set()
    for row in re.findall(r"^\| (`[^|]+) \|", text_of("summary.md"), re.MULTILINE):
        keys = re.findall(r"`([^`]+)`", row)
        parent = keys[0].rpartition(".")[0]
        documented |= {parent + key if key.startswith(".") else key for key in keys}
    found = set()
    for name, changes in RUNS:
        summary = package.solve(package.load_case(CASES / f"{name}.toml", changes)).summary
        assert set(summary) <= {key.partition(".")[0] for key in documented}
        found |= set(key_paths(summary))
    # Only a run that resumes has a value for this one.
    assert found | {"resumed_at"} == documented


def test_the_warnings_page_quotes_the_products_own_words():
    sources = Path(package.__file__).parent.rglob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    messages = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    rows = re.findall(r'^\| ("[^|]+) \|', text_of("warnings.md"), re.MULTILINE)
    quotes = [words for quote in re.findall(r'"([^"]+)"', " ".join(rows)) for words in quote.split(" … ")]
    assert len(quotes) > 80
    assert [words for words in quotes if words not in messages] == []
