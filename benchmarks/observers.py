"""How well thresholds and accuracies are recovered from simulated observers."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks.rows import Rows
from statreg.arrays import Doubles
from statreg.verdicts import observers, psychometric

LEVELS = np.array([0.2, 0.4, 0.6, 0.8, 1])
_EXPERIMENTS = 400


@dataclass(frozen=True)
class Simulation:
    """Each observer and each texture multiplies the threshold by a log-normal factor."""

    observers: int
    textures: int
    repeats: int
    spreads: tuple[float, float] = 0.2, 0.3
    """Of the logarithms: between observers, and between textures."""
    threshold: float = 0.5
    logistic: bool = False
    """Whether their function has another form than the fitted one."""

    def right(self, levels: Doubles | float, factors: Doubles) -> Doubles:
        own = levels / (self.threshold * factors)
        seen = expit(5 * (own - 1)) if self.logistic else 1 - 2.0 ** -(own**2.5)
        return 1 / 3 + (2 / 3 - 0.02) * seen

    def counts(self, random: np.random.Generator) -> Doubles:
        sizes = (self.observers, 1, 1), (self.textures, 1)
        logs = sum(random.normal(0, *pair) for pair in zip(self._spreads, sizes, strict=True))
        right = random.binomial(self.repeats, self.right(LEVELS, np.exp(logs)))
        return np.stack([right, np.full_like(right, self.repeats)], axis=-1).astype(float)

    def mean(self, level: float) -> float:
        """The accuracy of all observers on all textures."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(31)
        return np.average(self.right(level, np.exp(np.hypot(*self._spreads) * nodes)), 0, weights)

    @property
    def true_threshold(self) -> float:
        return brentq(lambda level: self.mean(level) - 2 / 3, 1e-3, 10)

    @property
    def _spreads(self) -> tuple[float, float]:
        """A result on a single observer or texture is about that one."""
        return self.spreads[0] * (self.observers > 1), self.spreads[1] * (self.textures > 1)

    def outcome(self, experiments: int, seed: int = 0) -> tuple[float, float, float, float]:
        """The median threshold and width, over the truth; and how often the intervals hold."""
        random, truth = np.random.default_rng(seed), self.true_threshold
        each = [self.counts(random) for _ in range(experiments)]
        fits = [psychometric.fit(LEVELS, counts).threshold for counts in each]
        shares = [observers.accuracy(counts[:, :, 2])[0] for counts in each]
        return (
            float(np.nanmedian([own.mean for own in fits]) / truth),
            float(np.median([own.high - own.low for own in fits]) / truth),
            float(np.mean([own.low <= truth <= own.high for own in fits])),
            float(np.mean([own.low <= self.mean(LEVELS[2]) <= own.high for own in shares])),
        )


SIMULATIONS = (
    Simulation(1, 1, 24),
    Simulation(1, 4, 6),
    Simulation(2, 2, 30),
    Simulation(3, 4, 6),
    Simulation(5, 8, 6),
    Simulation(5, 8, 6, (0, 0)),
    Simulation(5, 8, 6, (0.1, 0.6)),
    Simulation(5, 8, 6, threshold=0.85),
    Simulation(5, 8, 6, logistic=True),
    Simulation(20, 20, 6),
    Simulation(20, 3, 6, (0.4, 0.2)),
    Simulation(10, 1, 60, (0, 0), logistic=True),
)


def thresholds(rounds: int) -> Rows:
    """Simulated observers, in 400 experiments of five levels for each row"""
    yield (
        *("Observers", "Textures", "Repeats", "Spreads", "Function", "Estimate over truth"),
        *("Width over truth", "Threshold covered", "Accuracy covered"),
    )
    for own in SIMULATIONS:
        ratio, width, *covered = own.outcome(_EXPERIMENTS)
        yield (
            *map(str, (own.observers, own.textures, own.repeats)),
            "{:g}, {:g}".format(*own.spreads),
            f"{'logistic' if own.logistic else 'Weibull'} at {own.threshold}",
            *(f"{ratio:.2f}", f"{width:.2f}", *(f"{share:.0%}" for share in covered)),
        )
