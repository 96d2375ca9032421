"""Analyses a study's records in worker processes. A bad file costs its own result and nothing else."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from acquisition.errors import InputError
from acquisition.operating_system import usable_cores
from cardiosync.first_run import compile_and_wait
from cardiosync.study.cache import Cache, Figures
from cardiosync.study.manifest import Entry
from streaming.choices import Choices
from streaming.offline import analyze_recording
from streaming.result_json import result_json

BULKY_KEYS = ("beats", "epochs", "gaps", "excluded", "exclusions", "events", "circulation")
MOST_WORKERS = 61  # all that Windows allows

Task = tuple[Path, Choices]


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    figures: Figures | None  # the record's JSON without its long lists
    problem: str | None
    reused: bool = False


def analyze_entries(
    entries: Sequence[Entry],
    choices: Choices,
    cache: Cache,
    jobs: int | None = None,
    on_done: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """In the manifest's order. Failures are not kept, so the next run tries them again."""
    outcomes: dict[Entry, Outcome] = {}
    tasks: dict[str, Task] = {}
    waiting: dict[str, list[Entry]] = {}
    for entry in entries:
        task = (entry.path, entry.choices(choices))
        key = cache.key(*task)
        if (figures := cache.read(key)) is not None:
            outcomes[entry] = Outcome(entry, figures, None, reused=True)
            on_done(outcomes[entry])
        else:
            tasks[key] = task
            waiting.setdefault(key, []).append(entry)

    if tasks:
        compile_and_wait()
    for key, answer in _answers(tasks, min(jobs or usable_cores(), MOST_WORKERS)):
        if not isinstance(answer, str):
            cache.write(key, answer)
        for entry in waiting[key]:
            outcomes[entry] = Outcome(entry, None, answer) if isinstance(answer, str) else Outcome(entry, answer, None)
            on_done(outcomes[entry])
    return [outcomes[entry] for entry in entries]


def _answers(tasks: dict[str, Task], workers: int) -> Iterator[tuple[str, Figures | str]]:
    """A worker that dies takes the pool along. Those that may have been running are then tried alone."""
    while tasks:
        yield from _until_broken(tasks, workers)
        for key in list(tasks)[:workers]:
            alone = {key: tasks.pop(key)}
            yield from _until_broken(alone, 1)
            if alone:
                yield key, "Its analysis was killed, perhaps for lack of memory: try `cardiosync analyze` on it alone."


def _until_broken(tasks: dict[str, Task], workers: int) -> Iterator[tuple[str, Figures | str]]:
    """Takes each answered task out of `tasks`."""
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(workers, len(tasks)), context, _start_worker, (watched,))
    try:
        futures = {pool.submit(_analyze, *task): key for key, task in tasks.items()}
        for future in as_completed(futures):
            answer = future.result()
            del tasks[futures[future]]
            yield futures[future], answer
    except BrokenProcessPool:
        return
    finally:
        if tasks:
            held.close()
        pool.shutdown()
        held.close()
        watched.close()


def _start_worker(watched: Connection) -> None:
    """A worker ends when the study lets go of its pipe: on Ctrl-C, and also when the study is killed."""

    def end_with_study() -> None:
        try:
            watched.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_study, daemon=True).start()


def _analyze(path: Path, choices: Choices) -> Figures | str:
    try:
        result = analyze_recording(choices.open(path), choices, with_rhythms=False)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"Its analysis failed with {type(error).__name__}: {' '.join(str(error).split())}"
    return {key: value for key, value in result_json(result).items() if key not in BULKY_KEYS}
