"""The reports in a real browser."""

import os

import numpy as np
import pytest
from browser import Browser, find_browser
from examples import layer, wall

from thermosim import build_case, fit, limit, solve, sweep, tau

HOSTILE = "</title></svg><script>document.title='run'</script><img src=gone.png>{{7*7}}&amp;" + "W" * 80
PART = "<i onclick='x'>" + "W" * 40
FLUX = "source.heat.flux"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if (program := find_browser()) is None:
        assert not os.environ.get("THERMOSIM_NEEDS_BROWSER"), "there is no chromium on the PATH"
        pytest.skip("needs chromium on the PATH")
    opened = Browser(program, tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


def case(**tables):
    layers = [*wall()["layer"], layer(PART, "metal", "1 mm", "100 mm")]
    boundary = [{"name": HOSTILE, "on": f"{PART}.back", "convection": 1000}]
    probes = [{"name": "front", "on": "wall.front"}, {"name": HOSTILE, "on": "wall.back"}]
    return build_case(wall(title=HOSTILE, layer=layers, boundary=boundary, probe=probes, **tables))


def make(kind, out):
    times = np.linspace(0, 100, 30)
    decay, noise = 100 * np.exp(-times / 27), np.random.default_rng(0).normal(0, 0.1, 30)
    match kind:
        case "run":
            solve(case(time={"end": 100, "report": 25})).save(out)
        case "samples":
            sweep(case(), {FLUX: "normal(1e5, 1e4)"}, samples=8, out=out, workers=1)
        case "sweep":
            keys = (
                "layer.wall.thickness",
                "layer.wall.absorptance",
                "material.metal.conductivity",
                "environment.wind",
            )
            vary = dict(zip(keys, ("9 mm", "0.5", "123.456", "0"), strict=True)) | {FLUX: "1e4,1e5"}
            sweep(case(), vary, out=out, workers=1)
        case "chart":
            limit(
                case(),
                FLUX,
                "front=100 degC",
                across={"environment.temperature": "10,30 degC"},
                out=out,
                workers=1,
            )
        case "fit":
            fit(case(time={"end": 100}), (times, 405 - decay + noise), "front", FLUX, out=out, workers=1)
        case "tau":
            tau((times, 300 + decay + noise), out=out)
    return out / "report.html"


@pytest.mark.parametrize("kind", ["run", "sweep", "samples", "chart", "fit", "tau"])
def test_a_report_is_whole_fits_the_window_and_keeps_names_as_text(browser, tmp_path, kind):
    path = make(kind, tmp_path)
    for width in (360, 720, 1280):
        browser.open(path, width)
        requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        # What the page's own policy blocks is not requested, but logged.
        assert browser.seen("Log.entryAdded") == []
        assert browser.value("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    assert browser.value("[...document.images].map(image => image.naturalWidth > 0)") == [True]
    assert browser.value("document.querySelectorAll('script, [onclick], [href]:not(link)').length") == 0
    assert browser.value("document.querySelector('#verdict').offsetHeight") > 0
    if kind != "tau":
        assert browser.value("[document.title, document.querySelector('h1').textContent]") == [HOSTILE] * 2
        assert PART in browser.value("document.body.innerText")
