"""Which statistics matter: the contrastive layer, its rankings, pursuit and pruning."""

from statreg.attribution.code import LearnedCode
from statreg.attribution.commands import attribute, layer_beside, prune
from statreg.attribution.copies import near_copies
from statreg.attribution.inputs import choose_units, features
from statreg.attribution.layout import Layout
from statreg.attribution.pruning import Pruning
from statreg.attribution.pursuit.command import pursue
from statreg.attribution.pursuit.trials import run_probes
from statreg.attribution.report import attribution_part
from statreg.attribution.results import Attribution, Group, GroupAccuracy
from statreg.attribution.sentences import summary_sentences
from statreg.attribution.storage import attribution_file, attribution_folder, load_attribution
from statreg.attribution.tables import Ranking
