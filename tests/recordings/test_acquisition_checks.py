"""Each check fails, or refuses, for the acquisition that it is there to catch."""

import warnings

import numpy as np
import pytest
from recording_cases import DT, RECEIVERS, SHOTS, TRACES, WAVELET, gathers, geophone_traces

from bcmtorch.errors import BcmtorchError
from bcmtorch.recordings import Gathers, convert

OFFSETS = RECEIVERS - SHOTS[:, None]


def failures(gathers, wavelet=WAVELET, acquisition="geophones", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = convert(gathers, wavelet, acquisition=acquisition, **options)
    failed = {check.name: str(check) for check in result.checks if not check.passed}
    assert set(failed.values()) <= {str(each.message) for each in caught}
    return failed


def test_sparse_shots():
    assert set(failures(Gathers(geophone_traces()[::5], SHOTS[::5], RECEIVERS, DT))) == {"shot spacing"}


def test_sparse_receivers():
    sparse = Gathers(geophone_traces()[::2, ::4], SHOTS[::2], RECEIVERS[::4], DT)
    assert "receiver spacing" in failures(sparse, surface_speed=1600)


def test_near_offsets_missing_for_some_shots():
    live = (np.abs(OFFSETS) > 15) | (np.abs(SHOTS - 600) > 150)[:, None]
    assert "near offsets" in failures(gathers(live=live))


def test_spreads_too_short_for_the_probing_time():
    assert "far offsets" in failures(gathers(live=np.abs(OFFSETS) < 400), support=(0, 1200), probing_time=0.35)


def test_many_dead_traces():
    assert set(failures(gathers(live=np.random.default_rng(0).random(OFFSETS.shape) > 0.3))) == {"dead traces"}


@pytest.mark.parametrize(
    ("where", "gain", "x"), [(np.s_[20], -1, 405), (np.s_[7], 1.2, 145), (np.s_[:, 101], 0.5, 415)]
)
def test_one_shot_or_receiver_with_the_wrong_gain(where, gain, x):
    traces = geophone_traces().copy()
    traces[where] *= gain
    assert f"at x = {x}." in failures(Gathers(traces, SHOTS, RECEIVERS, DT))["gains"]


def test_data_that_are_not_reciprocal():
    lopsided = geophone_traces() * (1 + 0.3 * np.sign(OFFSETS))[..., None]
    assert "reciprocity" in failures(Gathers(lopsided, SHOTS, RECEIVERS, DT))


def test_a_forgotten_delay():
    late = Gathers(geophone_traces()[..., 2:], SHOTS, RECEIVERS, DT)
    assert "moved 0.008 earlier" in failures(late)["wavelet"]


def test_deep_or_noisy_hydrophones():
    assert "depth" in failures(gathers("hydrophones", depth=40), acquisition="hydrophones")
    traces = TRACES["hydrophones"]()
    noisy = traces + 0.01 * traces.std() * np.random.default_rng(0).normal(size=traces.shape)
    assert "near field" in failures(Gathers(noisy, SHOTS, RECEIVERS, DT), acquisition="hydrophones")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: {"gathers": gathers(live=OFFSETS >= 50)}, "near offsets are missing.*50 away"),
        (lambda: {"gathers": gathers(live=(SHOTS < 80)[:, None])}, "shots at 4 positions"),
        (lambda: {"gathers": gathers(delay=0.08)}, "direct wave is cut off"),
        (lambda: {"gathers": Gathers(geophone_traces(), SHOTS, RECEIVERS + RECEIVERS**2 / 2e4, DT)}, "evenly spaced"),
        (lambda: {"gathers": geophone_traces()}, "takes Gathers"),
        (lambda: {"probing_time": 0.5}, r"0.756 long.*2T = 1\."),
        (lambda: {"n_space": 200}, "too sparse for 200 tents"),
        (lambda: {"wavelet": WAVELET[27:]}, "must rise from zero"),
        (lambda: {"wavelet": np.gradient(WAVELET), "surface_speed": 1600}, "not what geophones record"),
        (lambda: {"acquisition": "hydrophones", "surface_speed": 1600}, "Check `acquisition`"),
        (lambda: {"acquisition": "streamer"}, "geophones or hydrophones"),
        (lambda: {"scale": 1, "surface_speed": 1600}, "not both"),
    ],
)
def test_what_bcm_cannot_use_is_refused(change, cause):
    with pytest.raises(BcmtorchError, match=cause):
        convert(**{"gathers": gathers(), "wavelet": WAVELET, "acquisition": "geophones"} | change())
