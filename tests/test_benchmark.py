"""A tiny version of the benchmark: it runs, and the codes that it races compute the same thing."""

import importlib
import importlib.util
import json
from pathlib import Path

import pytest
import torch
from matplotlib.image import imread

from bcmtorch.errors import FileError

pytest.importorskip("deepwave")


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "experiments")
    benchmark, threads, find = importlib.import_module("benchmark"), torch.get_num_threads(), importlib.util.find_spec
    # Devito's compiler would take most of a minute. `benchmark.py --tiny` includes it.
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *more: None if name == "devito" else find(name, *more)
    )

    def run(part, **options):
        benchmark.main([benchmark.Part(part)], out=tmp_path, tiny=True, threads=threads, **options)
        return list(json.loads((tmp_path / "benchmark.json").read_text())[part].values())

    yield run
    torch.set_num_threads(threads)


# The tents are as sharp as this grid can bear, and under them Deepwave's nodes lie half a cell from ours.
@pytest.mark.parametrize(("part", "error", "difference"), [("peers", 15, 22), ("shots", 1, 3)])
def test_the_codes_agree_and_each_row_gives_its_gradients_accuracy(part, error, difference, run, tmp_path):
    rows, ratios, pairs = run(part)
    assert {"fd4", "fd4, no skipping", "Deepwave"} <= {row["code"] for row in rows}
    for row in rows:
        assert row["record's error, %"] < error
        assert (row["off the exact one by, %"] == 0) == (row["the gradient is"] == "exact")
        # WENO's sampled gradient leaves out the weights, which act on the tents' corners on so coarse a grid.
        assert row["off the exact one by, %"] < (5 if row["code"] == "weno5" else 1)
    assert all(row["Deepwave, gradient"] > 0 for row in ratios)
    assert pairs and all(0 < pair["gradients differ by, %"] < difference for pair in pairs)
    assert "| fd4, no skipping |" in (tmp_path / "benchmark.md").read_text(encoding="utf-8")
    assert part == "shots" or imread(tmp_path / "benchmark.png").std() > 0.05


def test_one_thread_is_compared_with_all(run):
    assert {row["scheme"] for row in run("threads")[0]} == {"fd4", "weno5"}


def test_a_folder_that_is_no_checkout_is_refused(run, tmp_path):
    with pytest.raises(FileError, match="holds no bcmtorch"):
        run("checkout", other=tmp_path)
