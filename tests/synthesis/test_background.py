"""`texform`, and the background that it keeps."""

import numpy as np
import pytest
import torch

import statreg
from support import photograph

ROWS, COLUMNS = np.indices((64, 64))
CORNER = torch.tensor((np.minimum(ROWS, COLUMNS) > 15) & (np.maximum(ROWS, COLUMNS) < 48))
CORNER[24:, 24:] = False  # of two thin arms
OBJECT = torch.where(CORNER, photograph(1, 64, 64) / 2, 0.8)


def test_the_background_stays_flat_and_the_outline_is_free():
    image = statreg.synthesize(OBJECT, "texform", steps=5).image[0, 0]
    assert (image[:10] == 0.8).all()
    assert (image[44:, 44:] == 0.8).all()
    assert image[32:37, 32:37].std() > 0  # between the arms
    assert image[CORNER].mean() < 0.7


def test_a_cut_out_object_is_put_on_grey(caplog):
    image = statreg.synthesize(photograph(3, 64, 64), "texform", mask=CORNER, steps=1).image
    assert image[..., :10, :].unique().item() == pytest.approx(
        photograph(3, 64, 64)[..., CORNER].mean().item()
    )
    assert "mask" not in caplog.text


def test_one_that_leaves_no_background_is_made_and_that_is_said(caplog):
    cross = (abs(ROWS - COLUMNS) < 9) | (abs(ROWS + COLUMNS - 63) < 9)
    statreg.synthesize(photograph(1, 64, 64), "texform", mask=cross, steps=1)
    assert "none lies clear of the object" in caplog.text


def test_a_scene_is_refused():
    with pytest.raises(statreg.InputError, match="an object on a plain background"):
        statreg.synthesize(photograph(1, 64, 64), "texform")


def test_the_windows_are_those_of_a_fixation_far_to_the_left():
    far = statreg.pooling("log_polar", aspect=1, fixation=[44.5 - 110, 29.5])
    assert torch.allclose(statreg.pooling("peripheral").windows((60, 90)), far.windows((60, 90)))
