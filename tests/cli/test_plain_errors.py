"""Arguments of the wrong type, bare numbers and odd characters get plain treatment."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import CASES
from examples import layer, wall, write_case

import thermosim as api
from thermosim import InputError
from thermosim.core import units
from thermosim.core.errors import visible
from thermosim.studies import jobs

H = "boundary.water.convection"
SECONDS = np.linspace(0, 50, 30)
DECAY = SECONDS, 300 + 20 * np.exp(-SECONDS / 10)
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda case: api.solve("case.toml"), r"case must be a Case, not 'case.toml'.*load_case"),
        (lambda case: api.solve(wall()), "build_case"),
        (lambda case: api.solve(case, progress=True), "progress must be a function"),
        (lambda case: api.build_case([1]), "tables must be a dictionary"),
        (lambda case: api.build_case(wall(), ["time.end=1"]), "overrides must be a dictionary"),
        (lambda case: api.build_case(wall(), {1: 2}), "text as its keys"),
        (lambda case: api.load_case(None), "path must be text or a path"),
        (lambda case: api.iv_curve(CASES / "twinfocus.toml"), "case must be a Case"),
        (lambda case: api.lumped_temperature("500"), "concentration must be a number"),
        (lambda case: api.reflector_figures(object()), "reflectance"),
        (lambda case: api.report(case), "source must be a Result or a folder"),
        (lambda case: api.view(case), "folder must be text or a path"),
        (lambda case: api.sweep(wall(), {H: [1]}), "case must be a Case or the path"),
        (lambda case: api.sweep(case, f"{H}=1,2"), "vary must be a dictionary"),
        (lambda case: api.sweep(case, {H: [1]}, workers="2"), "workers must be a whole number"),
        (lambda case: api.sweep(case, {H: [1]}, workers=np.nan), "workers must be 1 or more"),
        (lambda case: api.limit(case, H, 390), "until must be text or a list of text"),
        (lambda case: api.fit(case, DECAY, "front", 3), "vary must be text"),
        (lambda case: api.tau(DECAY, out=3), "out must be text or a path"),
        (lambda case: api.solve(case).mesh("last"), "index must be a whole number"),
        (lambda case: api.solve(case).save(None), "folder must be text or a path"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call(api.build_case(wall()))


def test_an_error_that_is_not_the_arguments_fault_is_left_alone():
    with pytest.raises(ZeroDivisionError):
        api.solve(api.build_case(wall()), progress=lambda label, fraction: 1 / 0)


@pytest.mark.parametrize(
    ("number", "dimension", "offered"),
    [
        (0.002, units.LENGTH, ["0.002 m", "2 mm"]),
        (0.38, units.LENGTH, ["0.38 mm", "0.38 m"]),
        (298.15, units.TEMPERATURE, ["298.15 degC", "298.15 K"]),
        (-5, units.TEMPERATURE, ["-5 degC"]),
    ],
)
def test_a_bare_number_is_offered_its_likely_units(number, dimension, offered):
    with pytest.raises(InputError) as refusal:
        units.to_si(number, dimension)
    assert re.findall('"(.+?)"', str(refusal.value)) == offered


def test_dollar_signs_cost_no_picture(tmp_path):
    name = r"$5 \bad{ or $6"
    tables = wall(title=name, probe=[{"name": name, "on": "wall.front"}], time={"end": 50, "report": 10})
    case = api.build_case(tables)
    result = api.solve(case)
    result.save(tmp_path / "run")
    log = tmp_path / "$a^^$.csv"
    np.savetxt(log, np.column_stack(DECAY), delimiter=",", header="time (s),T (K)", comments="")
    studies = [
        api.sweep(case, {H: [900, 1000]}, workers=1, out=tmp_path / "sweep"),
        api.limit(case, H, f"{name}=370 K", out=tmp_path / "limit"),
        api.fit(case, (result.times, result.probes[name]), name, H, workers=1, out=tmp_path / "fit"),
        api.tau(log, out=tmp_path / "tau"),
    ]
    assert (tmp_path / "run" / "overview.png").exists()
    for study in studies:
        assert f"{study['kind']}.png" in study["files"], study["warnings"]


def test_control_characters_are_spelled_out_and_other_text_is_kept():
    assert visible("a\x1b[2J\r\x9b\u202e") == r"a\x1b[2J\r\x9b\u202e"
    assert visible("Kühler 散热器 $5\tµm\n") == "Kühler 散热器 $5\tµm\n"


def test_control_characters_reach_neither_the_terminal_nor_the_report(thermosim, tmp_path):
    name = "red\x1b[31m\x07\x9b\u202e"
    material = {name: {"conductivity": 200, "density": 2.7}}
    tables = wall(title=name, material=material, layer=[layer("wall", name, "10 mm", "0.1 m")])
    case = write_case(tmp_path / "a.toml", tables)
    outcomes = [
        thermosim("run", case, "--out", "run"),
        thermosim("check", case),
        thermosim("mesh", case),
        thermosim("sweep", case, "--vary", f"{H}=900,1000", "--workers", "1", "--out", "sweep"),
        thermosim("check", case, "--set", f"{name}=1"),
    ]
    texts = [outcome.out + outcome.err for outcome in outcomes]
    texts += [(tmp_path / folder / "report.html").read_text("utf-8") for folder in ("run", "sweep")]
    for text in texts:
        assert r"red\x1b" in text
        assert not CONTROL.search(text)


def test_an_installed_copy_has_the_digest_of_its_checkout(tmp_path, monkeypatch):
    root, installed = CASES.parent, tmp_path / "thermosim"
    shutil.copytree(root / "thermosim", installed)
    for folder in ("cases", "meshes", "validation"):
        shutil.copytree(root / folder, installed / folder)
    digest, here = jobs.program_digest.__wrapped__, Path(jobs.__file__)
    of_checkout = digest()
    monkeypatch.setattr(jobs, "__file__", str(installed / "studies" / here.name))
    assert digest() == of_checkout
    (installed / "units.py").write_text("changed")
    assert digest() != of_checkout
