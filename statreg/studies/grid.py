"""A study's cells, and which of their stored results still hold."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from statreg.errors import InputError
from statreg.images import Arrangement, Encoding, shape_of
from statreg.protocol import Shape
from statreg.recipe import (
    FIRST,
    Code,
    Term,
    Written,
    changed,
    code_of,
    installed,
    load_recipe,
    once,
)
from statreg.studies.conditions import Condition, whole
from statreg.studies.images import StudyImage
from statreg.studies.jobs import ERROR, Job, Metric
from statreg.studies.planning import Study
from statreg.studies.stimuli import check_stimulus
from statreg.studies.store import JobRecord, JobStore
from statreg.windows import Mask

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Cell:
    """One image under one condition with one seed."""

    exemplar: StudyImage
    condition: Condition
    seed: int
    job: Job | None = None
    metrics: list[Metric] = field(default_factory=list)
    """The scores, and last the error."""
    record: JobRecord | None = None
    failure: str = ""

    @property
    def values(self) -> dict[str, float]:
        known = self.record.values if self.record else {}
        return {metric.name: known[metric.key] for metric in self.metrics if metric.key in known}

    @property
    def errors(self) -> dict[str, float]:
        """Of each family of the whole model."""
        return self.record.errors.get(self.metrics[-1].key, {}) if self.record else {}

    @cached_property
    def imposed(self) -> dict[str, float]:
        """{family of the whole model: the share of its entries that the condition has}"""
        assert self.job
        own = [term for term in self.job.recipe["terms"] if not _is_mixed(term, self.job)]
        return _shares(own, self.metrics[-1].parameters["terms"], self.job.shape)

    @property
    def missing(self) -> list[Metric]:
        """A record may hold the whole model's error, and not yet its families'."""
        known = self.values.keys() - (set() if self.errors else {ERROR})
        return [metric for metric in self.metrics if metric.name not in known]

    @property
    def warnings(self) -> list[str]:
        return self.record.warnings if self.record else []

    @property
    def is_due(self) -> bool:
        return not self.failure and len(self.values) < len(self.metrics)


def cells_of(study: Study) -> Iterator[Cell]:
    scores = [
        Metric(name, parameters, code_of([installed().scores[name]]))
        for name, parameters in study.scores.items()
    ]
    model, warn = whole(study.recipe), once(_log)

    @cache
    def code(recipe: str, shape: Shape) -> Code:
        return load_recipe(json.loads(recipe)).code(shape)

    def code_for(recipe: Written, shape: Shape) -> Code:
        """What is selected makes no difference, and a random control selects anew for each job."""
        terms = [{**term, "select": None} for term in recipe["terms"]]
        return code(json.dumps({**recipe, "terms": terms}), shape)

    for exemplar, condition, seed in product(study.exemplars, study.conditions, study.seeds):
        if exemplar.picture is None:
            yield Cell(exemplar, condition, seed, failure=exemplar.failure)
            continue
        picture, shape = exemplar.picture, shape_of(exemplar.picture.pixels)
        try:
            # Each image has its own random set, so that the control does not rest on one draw.
            recipe = condition.recipe(shape, (int(exemplar.digest[:12], 16) + seed) % 2**63)
            terms = {"terms": [_unmixed(term) for term in model(shape, 0)["terms"]]}
            masks = picture.mask, condition.partner and condition.partner.mask
            masking = code_of([Mask] * any(mask is not None for mask in masks))
            metrics = [*scores, Metric(ERROR, terms, code_for(terms, shape) | masking)]
            pixels, own = picture.pixels.numpy(), code_for(recipe, shape) | masking
            if condition.partner:
                condition.partner.check_suits(shape[0])
            if study.stimuli:
                check_stimulus(study.stimuli, shape[0], study.size or shape[1:])
        except InputError as error:
            warn(f"{exemplar.name}, {condition.name} cannot run: {error}")
            yield Cell(exemplar, condition, seed, failure=str(error))
        else:
            mask = None if picture.mask is None else picture.mask.numpy()
            encoding = (
                Encoding(32) if study.stimuli else replace(picture.encoding, layout=Arrangement())
            )
            job = Job(
                *(pixels, exemplar.digest, encoding, recipe, seed, study.steps, own, mask),
                *(condition.partner, study.size, bool(study.stimuli)),
            )
            yield Cell(exemplar, condition, seed, job, metrics)


def _is_mixed(term: Written, job: Job) -> bool:
    """Whether the partner has a share in its target."""
    return bool(job.partner) and not (isinstance(mix := term.get("mix"), list) and not any(mix[1:]))


def _unmixed(term: Written) -> Written:
    """A study's error is always against the image itself."""
    return {key: value for key, value in term.items() if key != "mix"}


def take_up(cells: list[Cell], store: JobStore) -> str:
    """Give each cell what is stored of it, less what other code made. Returns any line on that."""
    others, stale = set[str](), set[str]()
    for cell in cells:
        if not (cell.job and (record := store.find(cell.job))):
            continue
        key = cell.job.key
        if names := _differing(record.code, cell.job.code):
            others, stale = others | names, stale | {key}
            continue
        for metric in (metric for metric in cell.metrics if metric.key in record.values):
            if names := _differing(record.metric_code.get(metric.key, {}), metric.code):
                others, stale = others | names, stale | {key}
                for known in (record.values, record.metric_code, record.errors):
                    known.pop(metric.key, None)
        cell.record = record
    what = ", ".join(sorted(others))
    again = f"the code of {what} has changed, so {len(stale)} finished jobs are done again."
    return again if stale else ""


def _differing(stored: Code, now: Code) -> set[str]:
    """A job can be done again, so outside code that it does not record counts as other code."""
    return set(changed(dict.fromkeys(now, FIRST) | stored, now))


def _shares(part: list[Written], whole: list[Written], shape: Shape) -> dict[str, float]:
    own, all_terms = (load_recipe({"terms": t}).terms(shape) if t else [] for t in (part, whole))
    shares = {}
    for term in all_terms:
        same = (t.index(shape) for t in own if _statistics(t) == _statistics(term))
        shares[term.name] = float(np.isin(term.index(shape), np.concatenate([[], *same])).mean())
    return shares


def _statistics(term: Term) -> tuple[object, ...]:
    return term.family.name, term.spec.params, term.spec.pooling, term.form.is_vector
