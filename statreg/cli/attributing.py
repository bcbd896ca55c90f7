"""The commands `attribute`, `prune` and `study`."""

import time
from pathlib import Path

from statreg import files
from statreg.attribution import Pruning, Settings, load_attribution
from statreg.attribution.pruning import Order
from statreg.attribution.storage import attribution_file, save_layer
from statreg.cli import display, findings
from statreg.errors import InputError
from statreg.ranking import REPORT, rank_folder
from statreg.recipe import load_recipe
from statreg.storage import check_folder, check_output
from statreg.studies import Study, run_study, save_tables, summarize
from statreg.studies.ledger import JOBS
from statreg.studies.tables import TABLES
from statreg.workers import Workers


def attribute_and_save(
    folder: Path,
    output: Path,
    recipe: str,
    cache: Path | None,
    settings: Settings,
    workers: Workers,
) -> None:
    started = time.perf_counter()
    with display.stages() as tally:
        attribution = rank_folder(folder, output, recipe, cache, settings, workers, tally)
    findings.attribution(attribution.findings)
    display.say(f"Wrote {output} in {time.perf_counter() - started:.0f} s. Open {output / REPORT}")


def prune(
    source: Path,
    output: Path,
    top: str | None = None,
    families: int | None = None,
    code: bool = False,
    order: Order = "top",
    ranking: str | None = None,
    plain: bool = False,
    seed: int = 0,
) -> None:
    if (top is not None) + (families is not None) + code != 1:
        raise InputError("say what to keep, with one of --top K, --families N and --code.")
    if code and (ranking or order != "top"):
        raise InputError("--code keeps no ranked entries. Leave --order and --ranking out.")
    check_output(output, files.RECIPE_SUFFIXES, [source])
    attribution = load_attribution(source)
    pruning, way = Pruning(attribution, order, ranking, plain, seed), ", chosen plainly" * plain
    if top is not None:
        recipe, what = pruning.entries(top), f"The {order} {pruning.count(top):,} entries"
    elif families is not None:
        recipe, what = pruning.families(families), f"The {order} {families} of the families"
    else:
        # The recipe takes its layer along, so that the two can be moved or outlive the folder.
        layer = output.with_suffix(".code.safetensors")
        check_output(layer, [layer.suffix], [attribution_file(source)])
        save_layer(attribution, layer)
        display.say(f"Wrote {layer}")
        recipe, what = pruning.code(layer.name), "The learned code"
    way += f", with seed {seed}" * (order == "random")
    description = f"{what} of {attribution.findings.recipe}{way}."
    files.save_recipe(recipe, output, description)
    kind, shape = attribution.findings.kind, attribution.findings.shape
    display.counts({kind: {t.name: t.count(shape) for t in load_recipe(output).terms(shape)}})
    display.say(f"Wrote {output}: {description}")


def study(plan: Study, output: Path, workers: Workers) -> None:
    """Ctrl-C still writes the tables and the report of the jobs so far."""
    started = time.perf_counter()
    check_folder(output, [JOBS, *TABLES, REPORT])
    check_folder(output / JOBS)
    with display.stages() as tally:
        results = run_study(plan, output, workers, tally)
        summaries = summarize(results)
        save_tables(results, summaries)
        tally("drawing the report", 0, 1)
        from statreg.report import save_report

        save_report(output / REPORT, plan.attribution, results)
    findings.study(results, summaries)
    display.say(f"Wrote {output} in {time.perf_counter() - started:.0f} s. Open {output / REPORT}")
    if results.interrupted:
        raise KeyboardInterrupt
    if all(cell.failure for cell in results.cells):
        raise InputError(f"every job failed. The first: {results.cells[0].failure}")
