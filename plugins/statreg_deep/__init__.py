"""Features of convolutional networks, as Gram matrices and as point clouds.

Gatys et al. (2015) for the Gram matrices, Ustyuzhaninov et al. (2017) for random filters, and
Houdard et al. (2021) for the clouds. timm and transformers load only once a network is needed.
"""

import statreg
from statreg_deep.dino import Dino
from statreg_deep.families import FAMILIES
from statreg_deep.random_filters import RandomFilterGram
from statreg_deep.scores import FeatureMoments, VggLoss


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [*FAMILIES, RandomFilterGram]


@statreg.hookimpl
def statreg_scores() -> list[type[statreg.Score]]:
    return [Dino, FeatureMoments, VggLoss]
