import shutil
import signal
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import torch

import bcmtorch as bt
from bcmtorch import fwi
from bcmtorch.errors import BcmtorchWarning, FileError, SettingsError
from bcmtorch.fwi import _checkpoint, _schedule


@dataclass
class Interrupting:
    """L2 that counts its calls, and presses Ctrl-C in one of them. Class attributes are no part of a run's settings."""

    calls = 0
    fatal = None

    def __call__(self, simulated, observed):
        Interrupting.calls += 1
        if Interrupting.calls == Interrupting.fatal:
            signal.raise_signal(signal.SIGINT)
        return fwi.L2()(simulated, observed)


@pytest.mark.parametrize(
    ("options", "fatal"), [({}, 3), ({"estimate_wavelet": True}, 4), ({"optimiser": fwi.LBFGS()}, 7)]
)
def test_an_interrupted_run_resumes_to_the_same_model(small, tmp_path, monkeypatch, options, fatal):
    monkeypatch.setattr(_checkpoint, "_SHARE", float("inf"))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores SIGINT.
    options = options | {"misfit": Interrupting()}
    Interrupting.calls, Interrupting.fatal = 0, None
    unbroken, needed = small.refine(**options), Interrupting.calls
    options |= {"checkpoint": tmp_path / "state.pt", "resume": True}
    Interrupting.calls, Interrupting.fatal = 0, fatal
    with pytest.raises(KeyboardInterrupt):
        small.refine(**options)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    for most_calls in (needed - 1, 0):
        Interrupting.calls, Interrupting.fatal = 0, None
        resumed = small.refine(**options)
        assert torch.equal(resumed.model.speed, unbroken.model.speed) and resumed.history == unbroken.history
        assert Interrupting.calls <= most_calls
    assert [path.name for path in tmp_path.iterdir()] == ["state.pt"]


def test_changed_settings_or_data_are_refused_by_name(small, tmp_path):
    def penalty(weight):
        return lambda model: weight * model.speed.mean()

    first = {"checkpoint": tmp_path / "state.pt", "regularisers": penalty(1e-3), "schedule": small.bands(1)}
    small.refine(**first)
    with pytest.raises(FileError, match="exists"):
        small.refine(**first)
    small.refine(**first | {"regularisers": penalty(1e-3)}, resume=True)
    flux = small.survey.flux.clone()
    flux[2, flux.shape[1] // 2, 9] += 1e-3
    changes = {
        "survey": small.survey.with_flux(flux),
        "start": small.truth,
        "seed": 1,
        "scheme": "fd8",
        "schedule": small.bands(2),
        "misfit": fwi.Huber(),
        "optimiser": fwi.Adam(step=0.5),
        "regularisers": penalty(2e-3),
        "bounds": (0.5, 3),
    }
    for name, value in changes.items():
        with pytest.raises(SettingsError, match=f"another {name}"):
            small.refine(**first | {name: value}, resume=True)


def test_a_run_keeps_its_own_bands_when_the_defaults_have_changed(small, tmp_path, monkeypatch):
    options = {"checkpoint": tmp_path / "state.pt", "resume": True, "schedule": None, "effort": 0.03}
    first = small.refine(**options)
    assert torch.load(options["checkpoint"])["settings"]["used"]["optimiser"] == {"class": "Adam", "step": 0.05}
    monkeypatch.setattr(_schedule, "CHEAP_PACE", _schedule.CHEAP_PACE._replace(smoothing=0.2))
    with pytest.warns(BcmtorchWarning, match="another schedule.*defaults have changed"):
        assert small.refine(**options).schedule == first.schedule
    with pytest.raises(SettingsError, match="another schedule"):
        small.refine(**options | {"effort": 0.05})


def test_damaged_foreign_and_newer_checkpoints_are_refused(small, tmp_path):
    path = tmp_path / "state.pt"
    options = {"checkpoint": path, "resume": True, "schedule": small.bands(1)}
    small.refine(**options)
    saved, whole = torch.load(path), path.read_bytes()
    for write, message in (
        (lambda: path.write_bytes(whole[: len(whole) // 2]), "damaged"),
        (lambda: torch.save(saved | {"object": Fraction(1, 2)}, path), "not a checkpoint"),
        (lambda: torch.save(saved | {"bcmtorch": {"version": 3}}, path), "version 3"),
    ):
        write()
        with pytest.raises(FileError, match=message):
            small.refine(**options)


def version_1_job():
    """Made of numbers that every machine computes alike, since a checkpoint holds their digests."""
    flux = (np.arange(2 * 8 * 33).reshape(2, 8, 33) % 7 - 3).astype(np.float32)
    return {
        "start": bt.VelocityModel(np.ones((6, 8), np.float32), 0.125),
        "survey": bt.Survey(bt.Controls((0.0, 0.75), 2, 2, 0.5), flux, (np.arange(8) + 0.5) / 8, 1 / 16),
        "schedule": [fwi.Band(frequency=1.0, spacing=0.125, iterations=4, shots=1)],
        "regularisers": fwi.TotalVariation(0.125, lateral=2.0),
        "optimiser": fwi.Adam(step=1 / 32),
        "bounds": (0.5, 2.0),
        "scheme": "fd4",
        "progress": False,
    }


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    """The file holds the first two iterations of `version_1_job`. Never write it anew."""
    path = shutil.copy(Path(__file__).with_name("checkpoint_v1.pt"), tmp_path)
    before = torch.load(path)
    result = bt.refine(**version_1_job(), checkpoint=path, resume=True)
    assert len(result.history["misfit"]) == 4
    assert result.history["misfit"][:2] == before["bcmtorch"]["history"]["misfit"]
    assert torch.load(path)["optimiser"]["state"][0]["count"] == 4


def test_version_1_resumes_under_other_defaults_but_not_with_other_data(tmp_path):
    job = version_1_job() | {"checkpoint": shutil.copy(Path(__file__).with_name("checkpoint_v1.pt"), tmp_path)}
    before = torch.load(job["checkpoint"])["bcmtorch"]["history"]["misfit"]
    others = {"start": job["start"].with_speed(1.25 * job["start"].speed), "scheme": "fd8", "seed": 1}
    for name, value in (others | {"survey": job["survey"].with_flux(-job["survey"].flux)}).items():
        with pytest.raises(SettingsError, match=f"another {name}"):
            bt.refine(**job | {name: value}, resume=True)
    job["schedule"] = [fwi.Band(frequency=each, spacing=0.125, iterations=3, shots=1) for each in (0.6, 1.1, 1.5)]
    with pytest.warns(BcmtorchWarning, match="defaults have changed"):
        result = bt.refine(**job, resume=True)
    assert result.history["misfit"][:2] == before
    assert result.history["frequency"] == [1.0, 1.0, 1.1, 1.5, 1.5, 1.5]
    assert bt.refine(**job, resume=True).history == result.history
