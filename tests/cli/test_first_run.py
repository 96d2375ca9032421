"""A first run compiles in helper processes, and watches the subject before it has compiled the rest."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from acquisition.jit import cache, helpers
from acquisition.signals import Block
from acquisition.simulator import Faint, Scenario, simulate
from cardiosync import first_run
from streaming.choices import Choices
from streaming.live.analysis import LiveAnalysis
from tests.support import run_cli

# Prints the kernels that Python has called after each part of a run, and those called with other types than declared.
USED_KERNELS = """
import gc, json
from unittest.mock import patch
from acquisition.jit.dispatcher import Kernel
from acquisition.signals import Block
from acquisition.simulator import Faint, Scenario, simulate
from streaming.choices import Choices
from streaming.live.analysis import LiveAnalysis
from streaming.offline import analyze_recording

def used():
    kernels = [each for each in gc.get_objects() if type(each) is Kernel and each.__module__.startswith("streaming")]
    return {f"{k.__module__}.{k.__name__}": k.signatures == [k.declared] for k in kernels if k.signatures}

recording = simulate(Scenario(400, pulse="pressure", faints=(Faint(250),), calibrate_every_s=30)).recording
def live(**settings):
    analysis = LiveAnalysis(Choices(settings=settings).plan_for(recording))
    for times_s, values in (block[1:] for block in recording.blocks()):
        for first in range(0, len(times_s), 100):
            analysis.feed(Block(0, times_s[first : first + 100], values[first : first + 100]))
            analysis.frame()
    return used()

with patch("acquisition.jit.helpers.are_busy", lambda: True):
    watching = live()
analyze_recording(recording, Choices(settings={"surrogates": 64}))
print(json.dumps([watching, used(), live(beat_height=True) | live()]))
"""


def test_the_lists_name_just_what_each_part_calls_and_with_the_types_that_it_uses():
    printed = subprocess.run([sys.executable, "-c", USED_KERNELS], capture_output=True, check=True).stdout
    for used, listed in zip(json.loads(printed), (first_run.WATCHING, first_run.OFFLINE, first_run.LIVE), strict=True):
        assert used == dict.fromkeys(listed, True)


def test_a_pause_is_found_while_the_rest_compiles_and_the_result_is_the_same(monkeypatch):
    recording = simulate(Scenario(400, faints=(Faint(30),))).recording
    times_s, values = (np.concatenate(each) for each in zip(*(block[1:] for block in recording.blocks()), strict=True))

    def run(busy_until_s):
        analysis, frames = LiveAnalysis(Choices().plan_for(recording), keep_lags=True), []
        for second in range(400):
            monkeypatch.setattr(helpers, "are_busy", lambda second=second: second < busy_until_s)
            analysis.feed(Block(0, *(each[250 * second : 250 * (second + 1)] for each in (times_s, values))))
            frames.append(analysis.frame())
        analysis.finish()
        return frames, analysis.frame().traces.phi, analysis.provisional.lagged.rows

    usual, *expected = run(0)
    for busy_until_s in (200, 999):
        frames, *found = run(busy_until_s)
        assert [each.circulation for each in frames] == [each.circulation for each in usual]
        assert any(finding.kind == "pause" for each in frames[:200] for finding in each.circulation.ongoing)
        assert frames[199].awaits_compiling and not len(frames[199].traces.rr_s)
        assert frames[200].awaits_compiling == (busy_until_s > 200)
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_array_equal(ours, theirs)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    path = tmp_path_factory.mktemp("first") / "record.edf"
    run_cli("simulate", path, "--duration", 200, "--no-tilt")
    return path, run_cli("analyze", path, "--json").stdout


@pytest.mark.parametrize("helper_dies", [False, True])
def test_what_is_missing_is_compiled_by_helpers_or_else_by_the_run_itself(analysed, tmp_path, helper_dies):
    missing = ("_scale_column", "_unwrap", "_cycle_means")
    ignored = shutil.ignore_patterns(*(f"{name}-*" for name in missing), "*.pyc", "*.[0-9]*")
    shutil.copytree(cache.writable_folder(), tmp_path / "cardiosync", ignore=ignored)
    (tmp_path / "streaming.py").write_text("raise SystemExit('a file of the user')")
    script = f"""
import atexit, sys, cardiosync.cli, cardiosync.first_run
if {helper_dies}: cardiosync.first_run._HELPER = "raise SystemExit(1)"
atexit.register(lambda: print("compiled here:", "acquisition.jit.compiler" in sys.modules, file=sys.stderr))
cardiosync.cli.main()"""
    command = [sys.executable, "-c", script, "analyze", analysed[0], "--json"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout == analysed[1] != ""
    assert done.stderr.count("First run: compiling") == 1 and f"compiled here: {helper_dies}" in done.stderr
    assert all(any(tmp_path.glob(f"cardiosync/{name}-*.nbc")) for name in missing)
