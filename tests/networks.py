"""torchvision's networks with seeded weights, to be saved and loaded as pretrained ones are."""

from functools import cache

import pytest
import torch
from torchvision import models

import statreg
from statreg.recipe import load_recipe
from support import photograph

MEAN, DEVIATION = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]


@cache
def seeded(kind):
    """Batch norms are set from a photograph, so that deep layers neither die nor explode."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        if kind == "vgg":  # A small classifier stands in for the one of 500 MB.
            model = torch.nn.Module()
            model.features = models.vgg.make_layers(models.vgg.cfgs["E"])
            model.classifier = torch.nn.Sequential(torch.nn.Linear(2, 2))
            for layer in model.features:
                if isinstance(layer, torch.nn.Conv2d):
                    torch.nn.init.kaiming_normal_(layer.weight)
            return model.eval()
        model = models.resnet18()
        if kind == "inception":  # torchvision's pretrained one transforms its input
            model = models.Inception3(init_weights=False, transform_input=True)
        for module in model.modules():
            if isinstance(module, torch.nn.BatchNorm2d):
                module.momentum = 1
                torch.nn.init.ones_(module.bias)
        x = torch.nn.functional.interpolate(photograph(3, 256, 256), 299)
        with torch.no_grad():
            model((torch.cat([x, x.mT.flip(1)]) - MEAN) / DEVIATION)
    return model.eval()


def networks_of(recipe):
    """{family: kind of network}, for those of a built-in recipe that need weights."""
    names = [term.family.name for term in load_recipe(recipe).unselected["colour"]]
    return {n: n.split(".")[0] for n in names if n.startswith(("vgg.", "inception.", "timm."))}


def with_weights(recipe, weights):
    """The built-in recipe, with a file for each of its networks."""
    kinds = networks_of(recipe).items()
    seeded_as = {"timm": {"network": "resnet18"}, "vgg": {"network": "vgg19"}}
    terms = [
        {"family": name, "params": {"weights": weights(kind), **seeded_as.get(kind, {})}}
        for name, kind in kinds
    ]
    return {"extends": recipe, "terms": terms}


def need_dino():
    try:
        statreg.score("dino", photograph(1, 32, 32), photograph(1, 32, 32))
    except statreg.InputError as error:
        if "could not be downloaded" not in str(error):
            raise
        pytest.skip("DINOv2 cannot be downloaded")


def need_download(network):
    try:
        statreg.family("timm.gram", network=network).compute(photograph(3, 64, 64))
    except statreg.InputError as error:
        if "could not be downloaded" not in str(error):
            raise
        pytest.skip(f"{network} cannot be downloaded")
