"""From SEG-Y files of point shots to a result, with one command."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest

import bcmtorch as bt


@pytest.fixture
def line(tmp_path, monkeypatch):
    """The shots in two files, at an unknown gain, and their wavelet."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "recordings")
    monkeypatch.chdir(tmp_path)
    cases = importlib.import_module("recording_cases")
    halves = zip(*(np.array_split(each, 2) for each in cases.flat(-37.0 * cases.geophone_traces())), strict=True)
    for name, half in zip(("west.sgy", "EAST.SGY"), halves, strict=True):
        cases.write_segy(name, *half)
    np.savetxt("wavelet.txt", cases.WAVELET)
    return cases


def test_gathers_are_inverted_whole_or_in_stages(call, line):
    data = ["west.sgy", "EAST.SGY", "--wavelet", "wavelet.txt", "--acquisition", "geophones"]
    refinement = ["--scheme", "fd4", "--effort", 0.08, "--finest-spacing", 20]
    call("run", "west.sgy", "--out", "out").refused("--wavelet", "--acquisition")

    said = call("run", *data, *refinement, "--out", "out")
    assert said.status == 0, said.err
    metrics = json.loads(Path("out/metrics.json").read_text())
    grid = metrics["grid"]["spacing"], metrics["grid"]["x0"]
    bcm, refined = (
        bt.metrics.mean_relative_error(bt.VelocityModel(np.load(f"out/{name}.npy"), *grid), line.TRUTH, **line.WINDOW)
        for name in ("bcm", "refined")
    )
    assert refined < bcm < 0.05
    assert "reciprocity" in Path("out/report.html").read_text(encoding="utf-8")

    assert call("reconstruct", *data).status == 0
    assert call("refine", "bcm.npy", *data, *refinement).status == 0
    np.testing.assert_array_equal(np.load("refined.npy"), np.load("out/refined.npy"))
