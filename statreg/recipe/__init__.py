"""The registry of plugins, and reading, resolving and writing recipes."""

from statreg.recipe.listing import count, families, family, pooling, registered
from statreg.recipe.loading import (
    RecipeSource,
    describe_recipe,
    family_of,
    load_recipe,
    operator_of,
    with_pooling,
    with_solver,
)
from statreg.recipe.model import TOO_SMALL, Recipe, Term, Written, kind_of, placements_of, plain
from statreg.recipe.omissions import Omission, Warn, omission_lines, once
from statreg.recipe.pooling_keys import ADVICE, Placements, pooling_files, same_fingerprint
from statreg.recipe.reading import parse_yaml, read_yaml
from statreg.recipe.registry.catalogue import description_of
from statreg.recipe.registry.code import FIRST, Code, changed, code_of, revised
from statreg.recipe.registry.discovery import hookimpl, installed, versions
from statreg.recipe.registry.parameters import construct, path_parameters, with_paths_from
from statreg.recipe.registry.scripts import load_plugin, packed_scripts, register, unpack_scripts
from statreg.recipe.schema import fingerprints
from statreg.recipe.solver_schema import OperatorSpec, SolverSpec, StageSpec
from statreg.recipe.spec import FOLLOWS, OneOrMore, PathText, Spec, Weights, listed, named, upgraded
from statreg.recipe.staging import with_changes
from statreg.recipe.writing import claim_recipe, is_generated, save_recipe
