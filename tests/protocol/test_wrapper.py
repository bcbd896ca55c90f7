import numpy as np
import pytest
import torch

import statreg
from statreg_gram.matrix import PyramidGram
from support import noise, photograph, relative_error


class Doubled(statreg.Wrapper):
    name = "demo.doubled"

    def __init__(self, family: str = "gram.sub_Xori"):
        self.family = family

    @property
    def source(self):
        return statreg.family(self.family)

    def transform(self, values, shape):
        return 2 * values

    def transform_scale(self, scales, shape):
        return 2 * scales


class Total(statreg.Wrapper):
    name = "demo.total"
    source = Doubled("pixel.histogram")

    def count(self, shape):
        return 1

    def transform(self, values, shape):
        return values.square().sum(1, keepdim=True)


class InNumPy(statreg.Family):
    name = "demo.in_numpy"

    def count(self, shape):
        return shape[0]

    def compute(self, image):
        return torch.from_numpy(np.square(image.numpy()).mean((2, 3)))

    def grad(self, image, cotangent):
        return 2 * image * cotangent[..., None, None] / image[0, 0].numel()


@pytest.fixture(autouse=True)
def registered(own_registry):
    for kind in (Doubled, Total, InNumPy):
        statreg.register(kind)


def test_it_shares_its_sources_representation_with_other_terms(monkeypatch):
    x, calls, compute = photograph(1, 40, 40), [], PyramidGram.compute
    loss = statreg.compose({"terms": [{"family": ["gram.sub_Xlevel", "demo.doubled"]}]}, x)
    monkeypatch.setattr(PyramidGram, "compute", lambda *a: calls.append(1) or compute(*a))
    loss(x.flip(2))
    assert len(calls) == 1


@pytest.mark.parametrize("source", ["gram.sub_Xori", "ps.magnitude", "demo.in_numpy"])
def test_a_change_of_units_leaves_the_loss_and_its_gradient_as_they_are(source):
    """`ps.magnitude` takes constants from the exemplar, and the last has its own gradient."""
    x, results = photograph(3, 64, 64), []
    for term in ({"family": source}, {"family": "demo.doubled", "params": {"family": source}}):
        y = (x + noise(*x.shape) / 20).requires_grad_()
        loss = statreg.compose({"terms": [term]}, x)(y)
        results.append((loss, *torch.autograd.grad(loss, y)))
    for wrapped, plain in zip(*results, strict=True):
        assert relative_error(wrapped, plain) < 1e-6


def test_labels_and_anchors_are_the_sources_unless_the_count_is_another():
    shape, same = (3, 40, 40), Doubled("gram.marginal")
    assert same.labels(shape) == same.source.labels(shape)
    assert same.anchor_mask(shape).all()
    assert Total().labels(shape) == statreg.Labels(entry=[0])


@pytest.mark.parametrize("family", [Total(), Doubled("demo.in_numpy")], ids=["nested", "numpy"])
def test_it_passes_the_checks(family):
    statreg.check_family(family)
