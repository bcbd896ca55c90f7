"""What an attribution is asked for, and what it finds."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt, model_validator

from statreg.arrays import Bytes, Flags, Floats, Indices
from statreg.attribution.pursuit.problem import PursuitLog
from statreg.errors import InputError
from statreg.protocol import Shape
from statreg.recipe import Code, Spec, Term, changed, code_of, installed, kind_of, load_recipe
from statreg.verdicts import Estimate, Verdict, accuracies

Method = Literal["shapley", "weight", "plain_weight"]
"""Of ranking groups of entries."""
EntryRanking = Literal["greedy", "weight", "plain_weight"]
"""Those that the layer gives."""

PURSUIT = "pursuit"
"""The ranking by synthesis, which an attribution has if it was asked for."""
FAMILY = "family"


class Settings(Spec):
    """The options of `statreg attribute`."""

    crop: PositiveInt = 128
    crops: int = Field(default=4, ge=2, le=64)
    resize: PositiveInt | None = None
    held_out: float = Field(default=0.25, gt=0, lt=1)
    dimensions: int = Field(default=100, ge=2, le=4096)
    epochs: PositiveInt = 10
    seeds: PositiveInt = 3
    seed: NonNegativeInt = 0
    grey: bool = False
    by: list[str] = Field(default=[])
    classes: bool = False
    pursuit: int | str | None = None
    pursuit_images: PositiveInt = 32
    guide: str | None = None

    @model_validator(mode="after")
    def _check_pursuit(self) -> Self:
        more = self.pursuit_images != type(self).model_fields["pursuit_images"].default
        if self.pursuit is None and (self.guide or more):
            what = "a guide" if self.guide else "a number of images to synthesize"
            raise ValueError(f"{what} is for a pursuit. Say how many entries to pursue.")
        return self


class RankedTerm(BaseModel):
    """A term of the recipe, written out twice."""

    name: str
    original: dict[str, Any]
    vector: dict[str, Any]
    """The same, but for point clouds, of which it is the summary."""


class GroupAccuracy(BaseModel):
    """How well a group's entries classify, by cross-validation."""

    alone: Estimate
    ranks: tuple[int, int]
    """The best and the worst that `alone` may have among the groups."""
    adds: Estimate
    """The accuracy of all groups, minus that without this one."""
    p: float
    """Of `adds`, corrected for the number of groups."""

    @property
    def verdict(self) -> Verdict:
        """On `adds`."""
        return replace(accuracies.verdicts([self.adds])[0], p=self.p)


class Group(BaseModel):
    """The entries that share a family, or a value of a label's attribute."""

    by: str
    name: str
    entries: int
    ranked: int
    totals: dict[Method, list[float]]
    """One for each seed. Those of weights are shares of the whole."""
    alone: float | None = None
    """Its worth in the game of the Shapley values, with no other group."""
    by_class: list[float] = []
    """Its Shapley value for each class, if there are classes."""
    accuracy: GroupAccuracy | None = None

    def total(self, method: Method) -> float:
        return float(np.mean(self.totals[method]))

    def spread(self, method: Method) -> float:
        """The deviation over seeds."""
        totals = self.totals[method]
        return float(np.std(totals, ddof=1)) if len(totals) > 1 else np.nan

    def per_entry(self, figure: float) -> float:
        return figure / self.ranked if self.ranked else np.nan

    def merit(self, method: Method) -> float:
        """What ranks it. A sum of weights grows with size alone, so it is taken per entry."""
        if not self.ranked:
            return -np.inf
        return self.total(method) / (1 if method == "shapley" else self.ranked)


class Recall(BaseModel):
    """Held-out recall@1. A trained layer has one for each seed."""

    among: int
    """The number of images that a crop's sibling is sought among."""
    trained: list[float]
    weighted: float
    untrained: float
    trained_raw: list[float]
    untrained_raw: float


class Classification(BaseModel):
    """How well the held-out images are put into their classes."""

    names: list[str]
    training: list[int]
    """The number of images of each class that are trained on."""
    accuracy: list[float]
    """The mean over classes of the share that is right, for each seed."""
    confusion: list[list[int]]
    """Of the first seed: for each true class, how many images went to each class."""
    folds: int = 1
    """In which the images were held out in turn. With 1, only one part was."""

    @property
    def estimate(self) -> Estimate:
        dependence = accuracies.CROSS_VALIDATION if self.folds > 1 else 1
        sizes = [sum(row) for row in self.confusion]
        return accuracies.share(float(np.mean(self.accuracy)), sizes, dependence)


class Findings(BaseModel):
    """All but the arrays. See docs/files.md."""

    folder: str
    recipe: str
    settings: Settings
    channels: PositiveInt
    training: dict[str, str]
    """{file: the digest of its content}"""
    held_out: dict[str, str]
    skipped: dict[str, str]
    terms: list[RankedTerm]
    solver: dict[str, Any]
    recall: Recall
    game_value: list[float]
    groups: list[Group]
    versions: dict[str, str] = {}
    recipe_files: list[str] = []
    """Those that the recipe was read from, which pruning must not replace."""
    code: Code = {}
    """Of the families."""
    near_copies: list[tuple[str, str]] = []
    """(a family, the one that it repeats)"""
    classification: Classification | None = None
    pursuit: PursuitLog | None = None

    @property
    def shape(self) -> Shape:
        """Of a crop."""
        return self.channels, self.settings.crop, self.settings.crop

    @property
    def kind(self) -> str:
        return kind_of(self.shape)

    def vector_terms(self) -> list[Term]:
        """The terms as they were measured. This needs their plugins."""
        return load_recipe({"terms": [term.vector for term in self.terms]}).terms(self.shape)

    def check_code(self) -> None:
        """Raise if a ranked family has other code by now. Of one that is not here nothing shows."""
        families = installed().families
        names = {*self.code, *(term.vector["family"] for term in self.terms)}
        now = code_of(families[name] for name in names if name in families.names())
        if others := changed(self.code, now):
            raise InputError(
                f"the code of {', '.join(others)} has changed since it was ranked, so the ranking "
                "is of other statistics. Attribute again."
            )

    @property
    def accuracy(self) -> Estimate:
        """That of the classes, or else the recall."""
        if self.classification:
            return self.classification.estimate
        return accuracies.share(float(np.mean(self.recall.trained)), [self.recall.among])

    def tested_groups(self, by: str) -> list[tuple[Group, GroupAccuracy]]:
        """Those that were cross-validated, the best on its own first."""
        own = [(g, g.accuracy) for g in self.groups if g.by == by and g.accuracy]
        return sorted(own, key=lambda pair: -pair[1].alone.mean)

    def ranked_groups(self, by: str, method: Method) -> list[Group]:
        """The best first."""
        return sorted((g for g in self.groups if g.by == by), key=lambda g: -g.merit(method))


@dataclass(frozen=True, eq=False)
class Entries:
    """The recipe's entries, laid end to end. Each array has one element for each."""

    term: Indices
    index: Indices
    """In its family."""
    grey_index: Indices
    """Of the entry with the same label on a grey image, or −1."""
    anchor: Flags
    """A marginal or an energy."""
    ranked: Flags
    """False if it is zero, or the same, on every crop."""


@dataclass(frozen=True, eq=False)
class Importance:
    """Of the ranked entries."""

    weight: Floats
    """(seeds, ranked): Σ|w| times the input's deviation, as a share of the whole."""
    plain_weight: Floats
    """The same of Σ|w| alone, in a layer on the raw statistics."""
    greedy: Indices
    """Their order, from the first pick."""


@dataclass(frozen=True, eq=False)
class Layer:
    """code = (asinh(values / units) − centre) · weights, of the ranked entries."""

    unit: Floats
    """0 stands for the entry's scale on the image."""
    centre: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Embedding:
    """The codes of some images' crops, laid out in the plane by UMAP: (images, crops, 2)."""

    training: Floats
    held_out: Floats


@dataclass(frozen=True, eq=False)
class Attribution:
    findings: Findings
    entries: Entries
    importance: Importance
    layer: Layer
    embedding: Embedding
    pursued: Indices | None = None
    """The ranked entries in the order of a pursuit: its choice, and then the others."""
    thumbnails: Bytes | None = None
    """(images, side, side, 3), of those in the embedding."""
    mapped_classes: Indices | None = None
    """The class of each of those."""

    @property
    def rankings(self) -> list[str]:
        """Those of entries that it has."""
        return [*[PURSUIT] * (self.pursued is not None), *get_args(EntryRanking)]

    def picks(self, ranking: str) -> Indices:
        """The first entries after the anchors: as many as the pursuit added, or else a tenth."""
        order, pursuit = self.order(ranking), self.findings.pursuit
        order = order[~self.entries.anchor[order]]
        return order[: pursuit.count - pursuit.sizes[0] if pursuit else -(-len(order) // 10)]

    def order(self, ranking: str) -> Indices:
        """The numbers of the ranked entries, the most important first."""
        ranked = np.flatnonzero(self.entries.ranked)
        if ranking == PURSUIT:
            if self.pursued is None:
                raise InputError(
                    "this attribution has no pursuit. Attribute again, with a number of entries "
                    "to pursue."
                )
            return ranked[self.pursued]
        if ranking == "greedy":
            return ranked[self.importance.greedy]
        return ranked[np.argsort(-getattr(self.importance, ranking).mean(0), kind="stable")]
