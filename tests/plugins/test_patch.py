import numpy as np
import pytest
import torch
from scipy import ndimage

import statreg
from support import noise, photograph, relative_error


@pytest.mark.parametrize(("shape", "size"), [((3, 32, 32), 4), ((1, 21, 37), 5), ((1, 3, 2), 4)])
def test_clouds_are_the_patches_of_a_gaussian_pyramid(shape, size):
    x = photograph(*shape, torch.float64)
    taps = np.exp(-((np.arange(4) - 1.5) ** 2) / 2)
    level, blur = x[0].numpy(), np.outer(taps, taps)[None] / taps.sum() ** 2
    for cloud in statreg.family("patch.pyramid", size=size).compute(x):
        padded = np.pad(level, ((0, 0), (0, size), (0, size)), "wrap")
        patches = [
            padded[:, r : r + size, c : c + size].ravel() for r, c in np.ndindex(level.shape[1:])
        ]
        assert relative_error(cloud[0], np.array(patches)) < 1e-12
        wide = np.pad(level, ((0, 0), (4, 4), (4, 4)), "wrap")
        level = ndimage.correlate(wide, blur, origin=(0, -1, -1))[:, 4:-4:2, 4:-4:2]


@pytest.mark.parametrize("size", [(64, 64), (57, 75)])
def test_the_inner_points_are_just_those_that_see_no_edge(size):
    family, canvas = statreg.family("patch.pyramid"), noise(1, 1, 128, 128, dtype=torch.float64)
    crop = canvas[..., 16 : 16 + size[0], 16 : 16 + size[1]]
    rows = zip(family.compute(crop), family.compute(canvas), family.inner((1, *size)), strict=True)
    for level, (own, wider, inner) in enumerate(rows):
        height, width = (-(-side >> level) for side in size)
        place = wider.view(128 >> level, 128 >> level, -1)[16 >> level :, 16 >> level :]
        same = (own[0] - place[:height, :width].flatten(0, 1)).abs().amax(1) < 1e-12
        assert inner.any()
        assert same.tolist() == inner.tolist()


@pytest.mark.parametrize("recipe", ["gotex_patch", {"terms": [{"family": "patch.pyramid"}]}])
@pytest.mark.slow
def test_a_synthesis_tiles_and_is_made_of_the_exemplars_patches(recipe):
    x = photograph(1, 96, 96)
    noisy, image = (statreg.synthesize(x, recipe, steps=n, size=(64, 64)).image for n in (0, 100))

    def gap(y):
        own, theirs = (torch.nn.functional.unfold(z, 4)[0].T for z in (y, x))
        return torch.cdist(own, theirs).amin(1).mean()

    assert gap(image) < gap(photograph(1, 160, 64)[..., 96:, :]) < gap(noisy)
    assert (image.std((2, 3)) / x.std((2, 3)) - 1).abs().max() < 0.15
    assert (image[..., 0] - image[..., -1]).abs().mean() < 1.5 * image.diff().abs().mean()
