"""Compiled code is reused for as long as it is right, and no longer."""

import importlib
import sys

import numpy as np
import pytest

from acquisition.jit import cache
from acquisition.jit.dispatcher import Kernel

OUTER = """
from acquisition.jit import kernel
from trial_inner import scaled

@kernel
def outer(value: float) -> float:
    return scaled(value) + 1
"""
INNER = """
import enum
import numpy as np
from acquisition.jit import kernel

GAIN, TAPS = 2, np.zeros(2000)
TAPS[1000] = 10

class Code(enum.IntEnum):
    SOME = 100

@kernel
def scaled(value: float) -> float:
    return GAIN * value + TAPS[1000] + Code.SOME.value
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """As a new process would: gives the result for 3, and whether it had to compile."""
    missing = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(Kernel, "on_missing", lambda kernel, signature: missing.append(kernel))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "trial_outer.py").write_text(OUTER)

    def once(inner=INNER):
        (tmp_path / "trial_inner.py").write_text(inner)
        importlib.invalidate_caches()
        missing.clear()
        try:
            return importlib.import_module("trial_outer").outer(3.0), bool(missing)
        finally:
            del sys.modules["trial_outer"], sys.modules["trial_inner"]

    return once


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 2,", "= 3,", 120),
        ("] = 10", "] = 20", 127),
        ("SOME = 100", "SOME = 200", 217),
        ("value + T", "value - T", 97),
    ],
)
def test_a_change_in_another_file_compiles_it_again(run, tmp_path, old, new, expected):
    assert [run(), run("# moved down\n" + INNER)] == [(117, True), (117, False)]
    assert run(INNER.replace(old, new)) == (expected, True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[:500] + bytes(len(data) - 500)]
)
def test_a_file_that_a_power_cut_has_damaged_is_made_anew(run, tmp_path, damage):
    run()
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(117, True), (117, False)]


def test_without_a_writable_folder_it_still_runs(run, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert [run(), run()] == [(117, True), (117, True)]


def test_a_read_only_install_uses_the_next_folder(run, tmp_path, monkeypatch):
    (tmp_path / "install").write_text("a file in the way")
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path / "install" / "cache", tmp_path / "home"])
    assert [run(), run()] == [(117, True), (117, False)]


def test_an_array_of_another_layout_is_not_given_to_the_code_for_the_first():
    from streaming.stages.phase.analytic import _end_of_run

    series = np.array([1, np.nan, 2, np.nan, np.nan, np.nan])
    assert (_end_of_run(series, 0), _end_of_run(series[::2], 0)) == (1, 2)
