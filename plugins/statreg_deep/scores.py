"""Scores of a synthesis by the features of a pretrained network."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from statreg import Score
from statreg_deep.architectures import Architecture, Timm, Vgg
from statreg_deep.gram import gram_matrix


class VggLoss(Vgg, Score):
    """The squared error of VGG-19's Gram matrices, relative to the exemplar's.

    Each layer gives the mean square of the difference. Their mean is divided by the sum of the
    exemplar's own mean squares, as by Ustyuzhaninov et al. (2017). Their matrices are sums
    over positions, so both images' means are multiplied by the exemplar's number of them.
    """

    name = "vgg_loss"

    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        grams = [
            [pair[0].shape[1] * gram_matrix(points).cpu().double() for points in pair]
            for pair in _layers(self, exemplar, synthesis)
        ]
        errors = torch.stack([(got - wanted).square().mean() for wanted, got in grams])
        return float(errors.mean() / sum(wanted.square().mean() for wanted, _ in grams))


@dataclass(frozen=True)
class FeatureMoments(Timm, Score):
    """The relative gap in a network's channel means and deviations, averaged over its stages."""

    name = "moments"

    network: str = "resnet50.a1_in1k"

    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        gaps = []
        for pair in _layers(self, exemplar, synthesis):
            wanted, got = (_moments(points[0]) for points in pair)
            gaps.append(torch.dist(wanted, got) / wanted.norm())
        return torch.stack(gaps).mean().item()


def _moments(points: Tensor) -> Tensor:
    return torch.stack(torch.std_mean(points, 0, correction=min(1, len(points) - 1)))


def _layers(network: Architecture, *images: Tensor) -> Iterator[list[Tensor]]:
    outputs = [network.representation.compute(image) for image in images]
    return ([output[name] for output in outputs] for name in network.modules.values())
