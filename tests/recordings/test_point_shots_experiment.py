"""The small version of experiments/point_shots.py: Deepwave, SEG-Y, an unknown gain, BCM and refinement."""

import json
import runpy
from pathlib import Path

import pytest


def test_bcm_from_deepwaves_shots_and_refinement_lowers_its_error(tmp_path):
    pytest.importorskip("deepwave")
    main = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "point_shots.py"))["main"]
    main(out=tmp_path, quick=True)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["gain error"] < 0.01
    assert metrics["BCM window"] < 0.085
    assert metrics["refined window"] < 0.85 * metrics["BCM window"]
    assert (tmp_path / "point_shots.png").stat().st_size > 0
