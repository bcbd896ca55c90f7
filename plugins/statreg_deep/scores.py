"""Scores of a synthesis by the features of a pretrained network."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from statreg import Score
from statreg_deep.architectures import Architecture, Timm, Vgg
from statreg_deep.gram import gram_matrix


class NetworkScore(Score):
    """It runs its network on the exemplar once, and is differentiable in the synthesis."""

    @abstractmethod
    def against(self, exemplar: Tensor) -> Callable[[Tensor], Tensor]: ...

    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        return self.against(exemplar)(synthesis).item()


class VggLoss(Vgg, NetworkScore):
    """The squared error of VGG-19's Gram matrices, relative to the exemplar's.

    Each layer gives the mean square of the difference. Their mean is divided by the sum of the
    exemplar's own mean squares, as by Ustyuzhaninov et al. (2017). Their matrices are sums
    over positions, so both images' means are multiplied by the exemplar's number of them.
    """

    name = "vgg_loss"

    def against(self, exemplar: Tensor) -> Callable[[Tensor], Tensor]:
        own = _layers(self, exemplar)
        positions = [points.shape[1] for points in own]

        def grams(layers: list[Tensor]) -> list[Tensor]:
            pairs = zip(positions, layers, strict=True)
            return [count * gram_matrix(points).cpu().double() for count, points in pairs]

        wanted = grams(own)

        def judge(synthesis: Tensor) -> Tensor:
            pairs = zip(wanted, grams(_layers(self, synthesis)), strict=True)
            errors = torch.stack([(got - due).square().mean() for due, got in pairs])
            return errors.mean() / sum(due.square().mean() for due in wanted)

        return judge


@dataclass(frozen=True)
class FeatureMoments(Timm, NetworkScore):
    """The relative gap in a network's channel means and deviations, averaged over its stages."""

    name = "moments"

    network: str = "resnet50.a1_in1k"

    def against(self, exemplar: Tensor) -> Callable[[Tensor], Tensor]:
        wanted = [_moments(points[0]) for points in _layers(self, exemplar)]

        def judge(synthesis: Tensor) -> Tensor:
            pairs = zip(wanted, _layers(self, synthesis), strict=True)
            gaps = [torch.dist(due, _moments(points[0])) / due.norm() for due, points in pairs]
            return torch.stack(gaps).mean()

        return judge


def _moments(points: Tensor) -> Tensor:
    return torch.stack(torch.std_mean(points, 0, correction=min(1, len(points) - 1)))


def _layers(network: Architecture, image: Tensor) -> list[Tensor]:
    outputs = network.representation.compute(image)
    return [outputs[name] for name in network.modules.values()]
