"""What a first run compiles, in which order, and how it says so."""

import sys
import threading
from collections.abc import Callable, Sequence

from acquisition.jit import helpers
from acquisition.jit.dispatcher import Kernel, Signature
from cardiosync.output import tell


def _within(package: str, names: str) -> tuple[str, ...]:
    return tuple(f"{package}.{name}" for name in names.split())


# Within each group the largest come first, so that the helpers end together.
WATCHING = _within(
    "streaming.stages",
    """heart.beats._detect pulse.beats._detect pulse.faults.judge circulation.pauses.scan
    channel_reader._scale_column pulse.ticks._average pulse.quality._name_causes pulse.quality._cause
    decimation._fill_bins level_quality._ages""",
)
PHASE = _within(
    "streaming.stages",
    """heart.intervals._mend spline._interpolate phase.forecast._forecast pulse.slow_pulse._bridge
    pulse.slow_pulse._low_pass phase.analytic._end_of_run phase.analytic._correlate phase.epochs._unwrap
    phase.epochs._decide""",
)
MEASURES = _within(
    "streaming",
    """rhythms.plateaus._search measures.surrogate_kernels._count_epochs measures.surrogate_kernels._phase_differences
    rhythms.plateaus._cycle_means""",
)
PROVISIONAL = _within(
    "streaming.provisional",
    """known_series._revise_from_bins known_series._revise_from_knots known_series._move_on joint_forecast._learn
    joint_forecast._extend joint_forecast._fit joint_forecast._read_inputs forecast_errors._propagate estimate._filter
    estimate._mark_flat""",
)
OFFLINE = (*WATCHING, *PHASE, *MEASURES)
LIVE = (*OFFLINE, *PROVISIONAL)

# With this process's own path, whatever lies in the working folder.
_HELPER = "import sys; sys.path[:] = sys.argv[1:]; import cardiosync, acquisition.jit.helpers as h; h.serve()"


def compile_when_needed(names: Sequence[str] = OFFLINE) -> Callable[[], None]:
    """At the first kernel that is not in the cache, set helpers to work on all of these. Returns what does that."""
    lock = threading.Lock()
    begun = False

    def begin() -> None:
        nonlocal begun
        with lock:
            if not begun:
                begun = True
                tell("First run: compiling the analysis, which takes about half a minute. No sample is lost.")
                command = [sys.executable, "-P", "-c", _HELPER, *sys.path]
                helpers.start(command, [helpers.find_kernel(name) for name in names])

    def on_missing(kernel: Kernel, signature: Signature) -> None:
        begin()
        helpers.wait_for(kernel, signature)

    Kernel.on_missing = on_missing
    return begin


def compile_ahead(names: Sequence[str] = LIVE) -> None:
    """Begins at once, since a live analysis that came upon a missing kernel would stop watching to wait for it."""
    begin = compile_when_needed(names)
    if not all(helpers.find_kernel(name).is_stored for name in names):
        begin()


def compile_and_wait(names: Sequence[str] = OFFLINE) -> None:
    """Before processes are started that would each compile the same."""
    compile_ahead(names)
    helpers.wait_for_all()
