"""The crops' codes in the plane (figure 6)."""

import logging
import warnings

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from statreg.arrays import Floats
from statreg.attribution.results import Embedding
from statreg.protocol import raised

_log = logging.getLogger(__name__)

_NEIGHBOURS = 15


def embed(training: Tensor, held_out: Tensor, seed: int) -> Embedding:
    """One UMAP of both, each (images, crops, dimensions), by the angles between codes.

    If UMAP fails, it holds no image.
    """
    codes = torch.cat([training, held_out])
    directions = normalize(codes.flatten(0, 1), dim=1).double()
    distances = torch.cdist(directions, directions).fill_diagonal_(0)
    threads = torch.get_num_threads()
    try:
        points = _umap(((distances + distances.T) / 2).numpy(), seed)
    except Exception as error:  # such as numba's, where it has no folder for its cache
        _log.warning("the report has no map of the crops, since UMAP raised %s.", raised(error))
        return Embedding(*np.zeros((2, 0, codes.shape[1], 2), np.float32))
    finally:
        torch.set_num_threads(threads)  # UMAP starts numba's pool, which resets torch's count.
    return Embedding(*np.split(points.reshape(*codes.shape[:2], 2), [len(training)]))


def _umap(distances: np.ndarray, seed: int) -> Floats:
    with warnings.catch_warnings():
        # It warns of what is not used here: TensorFlow, the inverse transform, several threads.
        warnings.simplefilter("ignore")
        import umap

        reducer = umap.UMAP(
            n_neighbors=min(_NEIGHBOURS, len(distances) - 1),
            metric="precomputed",
            random_state=seed % 2**32,
        )
        return np.ascontiguousarray(reducer.fit_transform(distances), np.float32)
