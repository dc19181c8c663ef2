"""The experiment's own decisions, and the accuracy of its quick run. Its long runs are not tests."""

import json
import os
import runpy
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest

import bcmtorch as bt
from bcmtorch import pipeline

SCRIPT = Path(__file__).parents[2] / "experiments" / "marmousi.py"
DATA = Path(os.environ.get("BCMTORCH_DATA", "none")).absolute() / "marmhard.dat"
needs_marmousi = pytest.mark.skipif(not DATA.exists(), reason="BCMTORCH_DATA does not name the folder of marmhard.dat")
QUICK_ERRORS = {
    ("bcm", "error"): 0.0868,
    ("bcm", "window_error"): 0.0631,
    ("refined", "error"): 0.0482,
    ("refined", "window_error"): 0.0314,
}


@pytest.fixture
def experiment(call, tmp_path, monkeypatch):
    """Run where Marmousi is nowhere to be had, and no download is attempted."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BCMTORCH_DATA", str(tmp_path))
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr("pooch.retrieve", mock.Mock(side_effect=ConnectionError))
    return lambda *arguments: call(*arguments, entry=lambda: runpy.run_path(str(SCRIPT), run_name="__main__"))


@pytest.fixture
def asked(monkeypatch):
    monkeypatch.setattr(pipeline, "run", mock.Mock())
    return pipeline.run


@needs_marmousi
def test_the_quick_run_keeps_its_accuracy(experiment):
    # CI has just made this run, as the README's first command, and names its folder.
    folder = Path(os.environ.get("BCMTORCH_QUICK_RUN", "results"))
    if "BCMTORCH_QUICK_RUN" not in os.environ:
        said = experiment("--quick", "--model", DATA, "--out", folder)
        assert said.status == 0, said.err
    metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
    errors = {(stage, kind): metrics[stage][kind] for stage, kind in QUICK_ERRORS}
    # Both ways, so that a gain must be recorded too, and cannot hide a later loss.
    assert errors == pytest.approx(QUICK_ERRORS, rel=0.06)
    assert metrics["fit"]["verdict"] == "good" and not metrics["stand_in"]


def test_the_stand_in_is_labelled_in_every_output(experiment, tmp_path, monkeypatch):
    small = mock.Mock(return_value=bt.datasets.faulted_layers(shape=(32, 64), spacing=50.0))
    monkeypatch.setattr(bt.datasets, "faulted_layers", small)
    said = experiment("--quick", "--bcm-only", "--scheme", "fd4")
    assert said.status == 0 and "BCMTORCH_DATA" in said.err and "--model" in said.err and "stand-in" in said.err
    (folder,) = (tmp_path / "runs").iterdir()
    label, metrics = "stand-in, not Marmousi", json.loads((folder / "metrics.json").read_text())
    assert folder.name.startswith("stand-in") and metrics["stand_in"]
    assert said.out.count(label) == 2
    for name in ("metrics.json", "report.html", "STAND-IN.txt"):
        assert label in (folder / name).read_text(encoding="utf-8")
    with h5py.File(folder / "survey.h5") as file:
        assert label in file.attrs["title"]
    assert all(label.encode() in figure.read_bytes() for figure in folder.glob("*.png"))
    small.assert_called_once_with(shape=(122, 384), spacing=24.0)
    assert np.load(folder / "bcm.npy").shape == (32, 64) and metrics["bcm"]["error"] < metrics["uniform"]["error"]
    assert not (folder / "refined.npy").exists()


@needs_marmousi
@pytest.mark.parametrize(("options", "spacing"), [((), 12), (("--quick",), 24)])
def test_marmousi_gets_the_papers_survey(experiment, asked, options, spacing):
    assert experiment("--model", DATA, *options).err == ""
    (truth, plan, settings), subject = asked.call_args.args, asked.call_args.kwargs["subject"]
    assert repr(plan.controls) == repr(bt.Controls((0, 9200), 31, 32, 1.25))
    assert (plan.data_spacing, plan.finest_spacing, settings.scheme) == (spacing, 2 * spacing, "weno5")
    assert subject.title == "Marmousi" and truth.speed.equal(bt.datasets.marmousi().speed)


def test_another_model_gets_a_plan_of_its_own(experiment, asked):
    np.save("mine.npy", bt.datasets.slow_zone(shape=(40, 90)).speed.numpy())
    assert experiment("--model", "mine.npy", "--spacing", 5, "--seed", 7).status == 0
    _, plan, settings = asked.call_args.args
    assert plan.controls.support == (0, 450) and settings.seed == 7


def test_a_scattered_density_makes_the_data_and_the_inversion_gets_the_law(experiment, asked):
    np.save("mine.npy", bt.datasets.slow_zone(shape=(40, 90)).speed.numpy())
    experiment("--model", "mine.npy", "--density-scatter", 0.04).refused("--density-scatter", "--density")
    assert experiment("--model", "mine.npy", "--density", "gardner", "--density-scatter", 0.04).status == 0
    truth, _, settings = asked.call_args.args
    assert (truth.density / bt.gardner(truth.speed)).std().item() == pytest.approx(0.04, rel=0.05)
    assert settings.density == bt.gardner


def test_a_named_model_that_is_missing_or_damaged_gets_no_stand_in(experiment):
    experiment("--model", "marmhard.dat").refused("does not exist")
    Path("marmhard.dat").write_text("1500\n")
    experiment("--model", "marmhard.dat").refused("damaged")


def test_marmousis_grid_cannot_be_changed(experiment):
    experiment("--spacing", 12).refused("--spacing", "--model")
