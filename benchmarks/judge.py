"""Two scores of a synthesis that no built-in recipe optimizes."""

from functools import cache

import timm
import torch
from torch import Tensor
from torch.nn.functional import conv2d

_WINDOW, _STRIDE, _ALIKE = 24, 16, 0.9


@cache
def _network() -> torch.nn.Module:
    return timm.create_model(
        "resnet50.a1_in1k", pretrained=True, features_only=True, out_indices=range(4)
    ).eval()


@torch.no_grad()
def distance(exemplar: Tensor, synthesis: Tensor) -> float:
    """The relative gap in channel means and deviations, averaged over four stages of ResNet-50."""
    network = _network()
    mean, deviation = (
        torch.tensor(network.pretrained_cfg[key])[:, None, None] for key in ("mean", "std")
    )
    gaps = []
    for stages in zip(
        *(network((x - mean) / deviation) for x in (exemplar, synthesis)), strict=True
    ):
        wanted, got = (torch.stack(torch.std_mean(stage[0], (1, 2))) for stage in stages)
        gaps.append(torch.dist(wanted, got) / wanted.norm())
    return torch.stack(gaps).mean().item()


def copied(exemplar: Tensor, synthesis: Tensor) -> float:
    """The share of the synthesis's windows that correlate above 0.9 with one of the exemplar's."""
    grey = exemplar.mean(1, keepdim=True).double()
    windows = synthesis[0].mean(0).double().unfold(0, _WINDOW, _STRIDE).unfold(1, _WINDOW, _STRIDE)
    windows = windows.reshape(-1, 1, _WINDOW, _WINDOW)
    windows = windows - windows.mean((2, 3), keepdim=True)
    box = torch.ones_like(windows[:1])
    spread = conv2d(grey**2, box) - conv2d(grey, box) ** 2 / _WINDOW**2
    norms = windows.flatten(1).norm(dim=1)[:, None, None] * spread.clamp(min=0).sqrt()
    correlations = conv2d(grey, windows) / norms.clamp(min=1e-6)
    return (correlations.amax((0, 2, 3)) > _ALIKE).double().mean().item()


def phase_randomized(exemplar: Tensor) -> Tensor:
    """Noise with the exemplar's spectrum: the floor that any texture model should beat."""
    white = torch.randn(exemplar.shape[2:], generator=torch.Generator().manual_seed(0))
    phases = torch.fft.fft2(white).sgn()
    phases[0, 0] = 1
    return torch.fft.ifft2(torch.fft.fft2(exemplar) * phases).real.clamp(0, 1)
