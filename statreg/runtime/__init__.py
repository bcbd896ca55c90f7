"""What a long run needs from its machine: workers, checkpoints, Ctrl-C and memory."""

from statreg.runtime.checkpoint import (
    Checkpoint,
    Checkpointer,
    State,
    as_begun,
    saving_between_steps,
)
from statreg.runtime.interrupts import Progress
from statreg.runtime.memory import VARIABLE, PeakMemory, machine_memory, memory_of
from statreg.runtime.tasks import Failure, attempt
from statreg.runtime.workers import BatchCall, TaskProgress, Workers
