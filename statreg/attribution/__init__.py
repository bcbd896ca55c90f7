"""Which statistics tell textures apart: a contrastive layer, its rankings, and pruned recipes."""

from statreg.attribution.commands import attribute, prune
from statreg.attribution.named_images import pursue
from statreg.attribution.pipeline import rank_statistics
from statreg.attribution.pruning import Pruning
from statreg.attribution.ranking import Ranking
from statreg.attribution.results import Attribution, Settings
from statreg.attribution.storage import load_attribution, save_attribution

__all__ = [
    "Attribution",
    "Pruning",
    "Ranking",
    "Settings",
    "attribute",
    "load_attribution",
    "prune",
    "pursue",
    "rank_statistics",
    "save_attribution",
]
