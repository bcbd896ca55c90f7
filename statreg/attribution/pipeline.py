"""An attribution from start to finish: crops, statistics, layers, rankings."""

import logging
import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Flags, Indices
from statreg.attribution.contrastive import Classes, recall_at_1, train_layer
from statreg.attribution.copies import copy_warning, near_copies
from statreg.attribution.cross_validation import CrossValidation
from statreg.attribution.dataset import Dataset
from statreg.attribution.embedding import embed
from statreg.attribution.extraction import Cache, extract
from statreg.attribution.inputs import Moments, Rows, choose_units, features
from statreg.attribution.layout import Layout
from statreg.attribution.pursuit.redundancy import greedy_order
from statreg.attribution.pursuit.setup import check_pursuit, pursue_dataset
from statreg.attribution.results import (
    FAMILY,
    Attribution,
    Classification,
    Entries,
    Findings,
    Importance,
    Layer,
    Recall,
    Settings,
)
from statreg.attribution.shapley import GameValue, contrastive_value, masks_of, valued_groups
from statreg.errors import InputError
from statreg.recipe import RecipeSource, installed, load_recipe, versions
from statreg.runtime import TaskProgress, Workers
from statreg.storage import is_near, printable, public_name, reported

_log = logging.getLogger(__name__)

_GALLERY = 256  # images, at most
_MAPPED = 60  # images of each part
_SAMPLED_CROPS = 3072  # for the greedy order, at most
_SAMPLED_NUMBERS = 1 << 28
_PICKS = 4096
_COMPARED = 64  # images, in the search for near copies


def rank_statistics(
    folder: Path,
    recipe: RecipeSource,
    cache_folder: Path,
    settings: Settings,
    workers: Workers,
    tally: TaskProgress = lambda *_: None,
    without: Sequence[Path] = (),
) -> Attribution:
    """Rank a recipe's statistics on the images under `folder`, but for the files `without`."""
    recipe, dataset = load_recipe(recipe), Dataset(folder, settings)
    dataset.scan([cache_folder, *without])
    channels = dataset.channels()
    dataset.split()  # Find out now if there are too few.
    layout = Layout.of(recipe, (channels, settings.crop, settings.crop))
    groupings = {by: layout.grouped(by) for by in [FAMILY, *settings.by]}
    check_pursuit(layout, settings)
    cache = Cache(cache_folder, layout, settings)
    extract(dataset, layout, cache, workers, tally)
    training, held_out = dataset.split()

    tally("preparing the inputs", 0, 1)
    varies, unit = choose_units(layout, (cache[digest] for digest in training))
    if not varies.any():
        raise InputError(f"{folder}: no statistic differs between the images. Give other ones.")
    entries, columns = layout.entries(varies.numpy()), varies.nonzero()[:, 0]
    unit, names = unit[columns], [term.name for term in layout.terms]
    sample = np.concatenate([cache[digest][0][:, columns] for digest in training[:_COMPARED]])
    copies = list(near_copies(sample, entries.term[entries.ranked], names))
    for pair in copies:
        _log.warning("%s", copy_warning(*pair))
    pursued, log = pursue_dataset(dataset, training, layout, entries, cache_folder, workers, tally)
    with (
        reported(cache_folder),
        tempfile.TemporaryFile(dir=cache_folder) as one,
        tempfile.TemporaryFile(dir=cache_folder) as two,
    ):
        scale_free, raw = (Rows(file, settings.crops, len(columns)) for file in (one, two))
        for digest in training + held_out:
            values, scales = (part.index_select(1, columns) for part in cache[digest])
            scale_free.append(features(values, scales, unit))
            raw.append(values)
        split = _Split(range(len(training)), range(len(training), len(training) + len(held_out)))
        classes = _classes(dataset, training + held_out, split) if settings.classes else None
        moments = _centre(scale_free, split)
        if classes:
            moments = replace(moments, reliability=classes.reliability(scale_free))
        untrained, scale_free.gain = split.recall(scale_free), moments.gain
        largest = _centre(raw, split).deviation.max()
        raw.gain /= largest  # One factor for all changes no angle, and keeps the numbers in range.

        layers = _train(scale_free, split, classes, settings, "training", tally)
        raw_layers = _train(raw, split, classes, settings, "training on raw statistics", tally)
        recall = Recall(
            among=len(split.galleries[0]),
            trained=[split.recall(scale_free, layer) for layer in layers],
            weighted=split.recall(scale_free),
            untrained=untrained,
            trained_raw=[split.recall(raw, layer) for layer in raw_layers],
            untrained_raw=split.recall(raw),
        )
        weight = _shares(layers, moments.gain * moments.deviation)
        tally("ordering the entries", 0, 1)
        order = _order(scale_free, split, weight.mean(0), entries.anchor[entries.ranked])
        importance = Importance(weight.numpy(), _shares(raw_layers, 1).numpy(), order)
        value_of, classification = _valuing(scale_free, split, classes, layers, entries, settings)
        groups = list(valued_groups(groupings, entries.ranked, importance, value_of, tally))
        totals = [group.totals["shapley"] for group in groups if group.by == FAMILY]
        tally("mapping the crops", 0, 1)
        seen, unseen = (
            scale_free.read(part[:_MAPPED]) for part in (split.training, split.held_out)
        )
        embedding = embed(seen @ layers[0], unseen @ layers[0], settings.seed)

    shipped = {offer.value.resolve() for offer in installed().recipes.offers()}
    own_files = [file for file in recipe.files if file not in shipped and is_near(file)]
    findings = Findings(
        folder=printable(public_name(folder)),
        recipe=recipe.public_name.removeprefix("recipe "),
        settings=settings,
        channels=channels,
        training=dataset.named(training),
        held_out=dataset.named(held_out),
        skipped=dict(sorted(dataset.skipped.items())),
        terms=layout.ranked_terms(),
        solver=recipe.written([], layout.shape)["solver"],
        recall=recall,
        game_value=np.sum(totals, axis=0).tolist(),
        groups=groups,
        versions=versions(),
        code=layout.code(),
        recipe_files=[printable(file.resolve()) for file in own_files],
        near_copies=copies,
        classification=classification,
        pursuit=log,
    )
    layer = Layer(unit.numpy(), moments.mean.numpy(), (moments.gain[:, None] * layers[0]).numpy())
    mapped = [*split.training[:_MAPPED], *split.held_out[:_MAPPED]]
    thumbnails = dataset.thumbnails([(training + held_out)[row] for row in mapped], channels)
    labels = classes.labels[mapped].numpy() if classes else None
    return Attribution(findings, entries, importance, layer, embedding, pursued, thumbnails, labels)


@dataclass(frozen=True)
class _Split:
    """Numbers of rows."""

    training: range
    held_out: range

    @property
    def galleries(self) -> list[list[int]]:
        """The held-out images, in parts of equal size that are small enough to hold."""
        parts = np.array_split(self.held_out, math.ceil(len(self.held_out) / _GALLERY))
        return [part.tolist() for part in parts]

    def recall(self, rows: Rows, layer: Tensor | None = None) -> float:
        inputs = map(rows.read, self.galleries)
        return float(np.mean([recall_at_1(x if layer is None else x @ layer) for x in inputs]))


def _centre(rows: Rows, split: _Split) -> Moments:
    moments = Moments.of(rows.batches(split.training))
    rows.offset = moments.mean
    return moments


def _train(
    rows: Rows,
    split: _Split,
    classes: Classes | None,
    settings: Settings,
    task: str,
    tally: TaskProgress,
) -> list[Tensor]:
    layers: list[Tensor] = []
    sizes, loss = (settings.dimensions, settings.epochs), classes.loss if classes else None
    for seed in range(settings.seed, settings.seed + settings.seeds):
        tally(task, len(layers), settings.seeds)
        layers.append(train_layer(rows, split.training, *sizes, seed, loss))
    return layers


def _shares(layers: Sequence[Tensor], spread: Tensor | float) -> Tensor:
    sizes = torch.stack([layer.abs().sum(1) for layer in layers]) * spread
    return sizes / sizes.sum(1, keepdim=True)


def _order(rows: Rows, split: _Split, importance: Tensor, anchors: Flags) -> Indices:
    crops = min(_SAMPLED_CROPS, _SAMPLED_NUMBERS // rows.inputs)
    samples = rows.read(split.training[: max(crops // rows.crops, 2)]).flatten(0, 1)
    return greedy_order(samples.T, importance, anchors, _PICKS)


def _valuing(
    rows: Rows,
    split: _Split,
    classes: Classes | None,
    layers: Sequence[Tensor],
    entries: Entries,
    settings: Settings,
) -> tuple[Callable[[Sequence[Flags]], GameValue], Classification | None]:
    """What groups of entries are judged by: the recall of held-out crops, or the classes."""
    if not classes:
        return partial(
            contrastive_value, rows.read(split.galleries[0]), layers, settings.seed
        ), None
    seeds = range(settings.seed, settings.seed + settings.seeds)
    validation = CrossValidation.of(rows, classes.names, classes.labels.numpy(), seeds)
    return validation.worth, validation.classification(masks_of(entries.term[entries.ranked]))


def _classes(dataset: Dataset, digests: list[str], split: _Split) -> Classes:
    names, labels = np.unique([dataset.class_of(digest) for digest in digests], return_inverse=True)
    return Classes(names.tolist(), torch.from_numpy(labels), split.training)
