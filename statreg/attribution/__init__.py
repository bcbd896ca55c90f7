"""Which statistics tell textures apart: a contrastive layer, its rankings, and pruned recipes."""

from statreg.attribution.pipeline import attribute
from statreg.attribution.pruning import Pruning
from statreg.attribution.results import Attribution, Settings
from statreg.attribution.storage import load_attribution, save_attribution

__all__ = [
    "Attribution",
    "Pruning",
    "Settings",
    "attribute",
    "load_attribution",
    "save_attribution",
]
