"""Print each speed and quality target beside its measurement and its baseline, as Markdown."""

import argparse
import platform

import torch

from benchmarks import (
    attributions,
    batches,
    commands,
    experiments,
    fields,
    findings,
    foveated,
    gpu,
    holes,
    human,
    kernels,
    observers,
    paired,
    pictures,
    pursuit,
    quality,
    speed,
    transfer,
    verdicts,
)
from statreg.kernels.simd import LANES

TABLES = {
    table.__name__: table
    for table in (
        *(
            speed.speed,
            speed.shared,
            speed.sampling,
            speed.projection,
            speed.metamer,
            speed.transport,
        ),
        *(speed.generator, speed.attribution, pursuit.pursuit, pursuit.blocks, speed.analysis),
        *(foveated.foveated, commands.commands, speed.scaling, kernels.kernels, paired.paired),
        *(batches.batches, gpu.gpu),
        *(quality.quality, quality.models, holes.holes, experiments.experiments, human.human),
        *(fields.ensembles, fields.denoising, fields.scattering),
        *(verdicts.comparisons, verdicts.studies, verdicts.intervals, verdicts.classifications),
        *(findings.composition, attributions.recall, attributions.rankings, attributions.agreement),
        *(attributions.classes, pursuit.needed, pursuit.contributions),
        *(
            observers.thresholds,
            transfer.transfer,
            transfer.best,
            transfer.overlap,
            transfer.together,
        ),
        *(findings.pruning, findings.claims, findings.gotex, pictures.pictures),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--rounds", type=int, default=12, help="turns for each contender")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {', '.join(unknown)}. Choose from {', '.join(TABLES)}.")
    print(
        f"{platform.machine()}, {torch.get_num_threads()} threads, {32 * LANES}-bit vectors, "
        f"torch {torch.__version__}"
    )
    for name in options.tables or TABLES:
        print(f"\n### {TABLES[name].__doc__}\n")
        for index, row in enumerate(TABLES[name](options.rounds)):
            print(f"| {' | '.join(row)} |", flush=True)
            if index == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
