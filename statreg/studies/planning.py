"""From a study's file to its images, conditions and seeds, all checked before any work starts."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from statreg.attribution import Attribution, attribution_file, load_attribution
from statreg.errors import InputError, located, unknown_name
from statreg.images import ALPHA, Framing
from statreg.recipe import (
    Recipe,
    RecipeSource,
    Written,
    construct,
    fingerprints,
    installed,
    load_recipe,
    once,
    read_yaml,
    with_paths_from,
)
from statreg.storage import JOBS, SYNTHESES, expanded, upgrades
from statreg.studies import conditions
from statreg.studies.conditions import FULL, Condition, copying_operators
from statreg.studies.images import NOISE, Partner, StudyImage, find_images, read_exemplars
from statreg.studies.schema import MIXED, RANKED, SERIES, ConditionSpec, StimuliSpec, StudySpec

_log = logging.getLogger(__name__)

_MOST_JOBS = 1_000_000


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    description: str
    exemplars: Sequence[StudyImage]
    conditions: Sequence[Condition]
    seeds: Sequence[int]
    steps: int | None
    recipe: Recipe
    """The whole model, against which every synthesis's `error` is measured."""
    baseline: Condition
    scores: dict[str, dict[str, Any]]
    """{name: parameters}"""
    attribution: Attribution | None
    size: tuple[int, int] | None = None
    stimuli: StimuliSpec | None = None
    left_out: Sequence[str] = ()
    """The operators that copy from the exemplar, where the study has taken them out unasked."""
    decoded: bool = False
    """Whether the images were turned into light."""

    @cached_property
    def trained_on(self) -> list[StudyImage]:
        """The exemplars on which some condition's entries were chosen, and which flatter it."""
        seen = frozenset[str]().union(*{condition.trained_on for condition in self.conditions})
        known = {e.digest for e in self.exemplars if seen & {*fingerprints([e.file_digest])}}
        return [exemplar for exemplar in self.exemplars if exemplar.digest in known]

    @property
    def judged(self) -> list[StudyImage]:
        """The others, on which verdicts rest."""
        left_out = set(self.trained_on)
        return [image for image in self.exemplars if image.picture and image not in left_out]


def load_study(
    source: str | PathLike[str] | Mapping[str, Any],
    output: Path,
    images: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    attribution: str | PathLike[str] | None = None,
    name: str = "study",
) -> Study:
    """`images` and `attribution` replace the file's own. `name` is for one that is no file."""
    path = Path(source) if isinstance(source, str | PathLike) else Path(name)
    data, folder = read_yaml(path) if isinstance(source, str | PathLike) else source, path.parent
    named = [images] if isinstance(images, str | PathLike) else images
    attribution = None if attribution is None else Path(attribution)
    with located(str(path)):
        spec = StudySpec.parse(data)
        if attribution is None and spec.attribution:
            attribution = folder / expanded(spec.attribution)
        ranking = None if attribution is None else load_attribution(attribution)
        if ranking:
            ranking.findings.check_code()
        load = _loader(folder, output)
        recipe = _whole_recipe(spec, load, ranking)
        channels = ranking.findings.channels if ranking else 1 if spec.grey else None
        mask = spec.mask if spec.mask in (None, ALPHA) else folder / expanded(str(spec.mask))
        framing = Framing.of(channels == 1, spec.crop, spec.resize, None)
        decode = spec.decode and spec.decode.read(folder)
        if stimuli := spec.stimuli:
            stimuli = stimuli.model_copy(update={"display": stimuli.display.read(folder)})

        def read(entries: Sequence[tuple[Path, str]]) -> list[StudyImage]:
            paths = find_images(entries, output / SYNTHESES)
            return list(read_exemplars(paths, framing, channels, mask, decode))

        pairs = list(_conditions(spec, folder, recipe, ranking, attribution, read, load))
        planned = [condition for condition, _ in pairs]
        copying = dict.fromkeys(name for _, own in pairs for name in copying_operators(own))
        asks_of_statistics = any(condition.ablates for condition in planned)
        left_out = list(copying) if spec.patches is None and asks_of_statistics else []
        if left_out or spec.patches is False:
            planned = [condition.without_copying() for condition in planned]
        by_name = {condition.name: condition for condition in planned}
        if len(by_name) < len(planned):
            ((name, _),) = Counter(condition.name for condition in planned).most_common(1)
            raise InputError(f"two conditions are called {name!r}. Give one of them a 'name'.")
        if spec.baseline and spec.baseline not in by_name:
            raise unknown_name("baseline", spec.baseline, by_name)
        entries = [(Path(), str(one)) for one in named] or [(folder, x) for x in spec.images or []]
        if not entries:
            raise InputError("there are no images. List them under 'images'.", options=["images"])
        if spec.grey and ranking and ranking.findings.channels > 1:
            raise InputError(
                "the attribution is of colour images. Drop 'grey', or attribute in grey."
            )
        paths, seeds = find_images(entries, output / SYNTHESES), list(dict.fromkeys(spec.seeds))
        if (jobs := len(paths) * len(planned) * len(seeds)) > _MOST_JOBS:
            raise InputError(
                f"{len(paths):,} images, {len(planned):,} conditions and {len(seeds):,} seeds make "
                f"{jobs:,} jobs, which is over the limit of {_MOST_JOBS:,}. Split the study."
            )
        return Study(
            path.stem,
            spec.description,
            list(read_exemplars(paths, framing, channels, mask, decode)),
            planned,
            seeds,
            spec.steps,
            recipe,
            by_name.get(spec.baseline or FULL, planned[0]),
            dict(_scores(spec, folder)),
            ranking,
            spec.size,
            stimuli,
            left_out,
            bool(decode),
        )


def _loader(folder: Path, output: Path) -> Callable[[RecipeSource], Recipe]:
    former, warn = upgrades.former_recipes(output / JOBS), once(_log)

    def load(source: RecipeSource) -> Recipe:
        recipe = load_recipe(source, folder, former)
        if any(file.resolve() in recipe.files for file in former.values()):
            warn(
                f"{output} was begun under an earlier `default`, and goes on under that. For "
                "today's, use a new folder."
            )
        return recipe

    return load


def _whole_recipe(
    spec: StudySpec, load: Callable[[RecipeSource], Recipe], attribution: Attribution | None
) -> Recipe:
    if spec.recipe or attribution is None:
        return load(spec.recipe or "default")
    findings = attribution.findings
    return load_recipe({"terms": [t.original for t in findings.terms], "solver": findings.solver})


def _conditions(
    study: StudySpec,
    folder: Path,
    recipe: Recipe,
    attribution: Attribution | None,
    path: Path | None,
    read: Callable[[Sequence[tuple[Path, str]]], list[StudyImage]],
    load: Callable[[RecipeSource], Recipe],
) -> Iterator[tuple[Condition, Written]]:
    """Each with the solver of the recipe that it comes from."""
    for number, data in enumerate(study.conditions, start=1):
        with located(f"condition {number}"):
            spec = ConditionSpec.parse(
                {} if data == FULL else {"code": True} if data == "code" else data
            )
            if spec.choice not in RANKED:
                own = load(spec.recipe) if spec.recipe else recipe
                names = spec.partner or []
                files = [(folder, name) for name in names if name != NOISE.name]
                partners = [*map(Partner.of, read(files) if files else [])]
                made = _of_recipe(spec, own, partners + [NOISE] * (NOISE.name in names))
                solver, trained_on = own.written([])["solver"], own.trained_on
            elif attribution and path:
                made = conditions.of_ranking(spec, attribution, attribution_file(path).resolve())
                solver, training = attribution.findings.solver, attribution.findings.training
                trained_on = frozenset(fingerprints(training.values()))
            else:
                raise InputError(
                    f"{spec.choice!r} needs a ranking. Name the folder that `statreg attribute` "
                    "wrote under 'attribution'.",
                    options=["attribution"],
                )
            for condition in made:
                placed: dict[str, Any] = (
                    {} if spec.level is None else {"level": spec.level, "series": "level"}
                )
                yield replace(condition, trained_on=trained_on, **placed), solver


def _of_recipe(spec: ConditionSpec, recipe: Recipe, partners: list[Partner]) -> Iterator[Condition]:
    if spec.choice in SERIES:
        yield from conditions.of_series(spec, recipe, partners)
    elif spec.choice in MIXED:
        yield from conditions.of_chimeras(spec, recipe, partners)
    else:
        for condition in conditions.of_families(spec, recipe):
            yield from conditions.with_partners(condition, partners) if partners else [condition]


def _scores(spec: StudySpec, folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    names = [score.name for score in spec.scores or []]
    for score in spec.scores or []:
        if names.count(score.name) > 1:
            raise InputError(f"the score {score.name!r} is listed twice. Keep one.")
        kind = installed().scores[score.name]
        parameters = with_paths_from(folder.resolve(), kind, score.model_extra or {})
        construct(kind, parameters)
        yield score.name, parameters
