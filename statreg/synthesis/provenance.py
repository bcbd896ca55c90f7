"""All that shapes a synthesis or a training, as plain data."""

import hashlib
from typing import Any

from torch import Tensor

from statreg.composer import Blend, Exemplar
from statreg.recipe import Recipe
from statreg.registry import versions


def provenance(recipe: Recipe, blend: Blend, **settings: Any) -> dict[str, Any]:
    """The recipe stands alone, and images appear as digests of their values."""
    return {
        "recipe": recipe.written([term.written() for term in recipe.terms(blend.shape)]),
        **{
            name: _digest(value) if isinstance(value, Tensor) else value
            for name, value in settings.items()
        },
        "exemplars": [_digest(member) for member in blend.members],
        "weights": list(blend.weights),
        "dtype": str(blend.like.dtype).removeprefix("torch."),
        "device": blend.like.device.type,
        "versions": versions(),
    }


def _digest(source: Exemplar) -> str:
    parts = [source] if isinstance(source, Tensor) else [t.values for t in source.terms.values()]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(repr(tuple(part.shape)).encode())
        digest.update(part.detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()[:32]
