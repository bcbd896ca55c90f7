"""A recipe's statistics as features for scikit-learn. Pickled pipelines know it by this name."""

from statreg.transformer.estimator import TextureStatistics

__all__ = ["TextureStatistics"]
