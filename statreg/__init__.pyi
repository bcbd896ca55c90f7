from . import kernels as kernels, transforms as transforms
from .attribution import (
    Ranking as Ranking,
    attribute as attribute,
    prune as prune,
    pursue as pursue,
)
from .composer import (
    Loss as Loss,
    PairedLoss as PairedLoss,
    Statistics as Statistics,
    analyze as analyze,
    check_family as check_family,
    compose as compose,
    load_statistics as load_statistics,
    save_statistics as save_statistics,
)
from .errors import (
    Inapplicable as Inapplicable,
    InputError as InputError,
    SynthesisFailed as SynthesisFailed,
)
from .images import load_image as load_image, save_image as save_image
from .protocol import (
    Batch as Batch,
    BatchSolver as BatchSolver,
    CloudFamily as CloudFamily,
    Distance as Distance,
    Family as Family,
    Labels as Labels,
    Operator as Operator,
    OperatorContext as OperatorContext,
    Pooling as Pooling,
    Problem as Problem,
    Representation as Representation,
    Round as Round,
    Score as Score,
    Shape as Shape,
    SharedFamily as SharedFamily,
    Solver as Solver,
    Stop as Stop,
    Windows as Windows,
    Wrapper as Wrapper,
)
from .recipe import (
    count as count,
    families as families,
    family as family,
    hookimpl as hookimpl,
    pooling as pooling,
    register as register,
    registered as registered,
)
from .runtime import Checkpoint as Checkpoint
from .storage import Table as Table
from .studies import (
    Differences as Differences,
    Forecast as Forecast,
    ResponseResults as ResponseResults,
    StudyResults as StudyResults,
    compare as compare,
    contribution as contribution,
    estimate_contribution as estimate_contribution,
    estimate_study as estimate_study,
    experiment as experiment,
    responses as responses,
    study as study,
)
from .synthesis import (
    Generator as Generator,
    Synthesis as Synthesis,
    denoise as denoise,
    draw_windows as draw_windows,
    evaluate as evaluate,
    inpaint as inpaint,
    interpolate as interpolate,
    load_generator as load_generator,
    save_generator as save_generator,
    score as score,
    synthesize as synthesize,
    synthesize_seeds as synthesize_seeds,
    train as train,
)
from .transformer import TextureStatistics as TextureStatistics
from .windows import pooled as pooled

__version__: str
