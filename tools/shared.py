"""Finds the real recordings and the reference implementation, which live beside the checkout."""

import importlib.util
from functools import cache
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"


@cache
def plain_s() -> ModuleType:
    """The method in plain SciPy: the yardstick for accuracy and speed."""
    spec = importlib.util.spec_from_file_location("plain_s", SHARED / "reference" / "plain_s.py")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
