"""A wrong scale or sign is detected and undone."""

from functools import cache

import numpy as np
import pytest
from recording_cases import RECEIVERS, TRACES, TRUTH, WAVELET, error, gathers

import bcmtorch as bt
from bcmtorch.errors import BcmtorchWarning, SurveyError
from bcmtorch.recordings import calibrate, check_scale, convert


@cache
def tents():
    controls = bt.Controls((0, 1200), 11, 16, 0.33)
    return bt.simulate(TRUTH, controls, duration=0.7, receivers=RECEIVERS, scheme="fd4")


@pytest.mark.parametrize("acquisition", TRACES)
@pytest.mark.parametrize(("options", "source"), [({}, "direct wave"), ({"surface_speed": 1606}, "surface speed")])
def test_an_unknown_gain_and_sign_of_gathers(acquisition, options, source):
    result = convert(gathers(acquisition, gain=-4e-9), WAVELET, acquisition=acquisition, **options)
    assert (result.scale.source, result.scale.correct) == (source, False)
    assert result.scale.factor / -4e-9 == pytest.approx(1, abs=0.02 if options else 0.005)
    assert error(result.survey) < 0.02


@pytest.mark.parametrize("acquisition", TRACES)
def test_a_stated_scale_is_used_as_it_is(acquisition):
    result = convert(gathers(acquisition, gain=7), WAVELET, acquisition=acquisition, scale=7)
    assert (result.scale.factor, result.scale.source) == (7, "stated")
    assert error(result.survey) < 0.02


def test_a_statement_that_the_data_contradict():
    with pytest.warns(BcmtorchWarning, match="but the data show"):
        convert(gathers(), WAVELET, acquisition="geophones", surface_speed=2000)
    for statement in ({"surface_speed": 1.6}, {"scale": -1}):
        with pytest.raises(SurveyError, match=f"`{next(iter(statement))}` means .* but the data show"):
            convert(gathers(), WAVELET, acquisition="geophones", **statement)


def test_a_correct_survey_passes():
    scale = check_scale(tents())
    assert scale.correct
    assert scale.factor == pytest.approx(1, abs=0.02)


def test_a_wrong_scale_of_a_survey_spoils_bcm_until_it_is_calibrated():
    wrong = tents().with_flux(1.3 * tents().flux)
    assert not check_scale(wrong).correct
    assert error(wrong) > 0.15
    assert error(calibrate(wrong)) < 0.025
    flipped = calibrate(tents().with_flux(-50 * tents().flux), surface_speed=1606)
    assert np.isclose((flipped.flux * tents().flux).sum() / tents().flux.square().sum(), 1, atol=0.03)


def test_a_record_too_short_to_tell_asks_for_the_surface_speed():
    short = tents().with_flux(tents().flux[..., :50])
    with pytest.raises(SurveyError, match="Give `surface_speed`"):
        check_scale(short)
    assert check_scale(short, surface_speed=1606).correct
