"""Keeps LSL traffic of tests and benchmarks on 127.0.0.1."""

import atexit
import os
import sys
import tempfile
import uuid
from pathlib import Path

# liblsl falls back to site-wide multicast on any mistake here: no comments, no empty values, no repeated keys.
_SETTINGS = {
    "ports": {"IPv6": "disable"},
    "multicast": {
        "ResolveScope": "machine",
        "ListenAddress": "127.0.0.1",
        "MachineAddresses": "{127.0.0.1}",
        "Interfaces": "{127.0.0.1}",
    },
    "lab": {"KnownPeers": "{127.0.0.1}"},
}


def keep_lsl_on_loopback() -> Path:
    """Point this process and its children at loopback-only settings. liblsl reads them once, so call this first."""
    if "pylsl" in sys.modules:
        raise RuntimeError("pylsl was loaded before its loopback settings were in place")
    # A session of its own hides the streams of tests that run side by side.
    sections = _SETTINGS | {"lab": _SETTINGS["lab"] | {"SessionID": uuid.uuid4().hex}}
    handle, name = tempfile.mkstemp(prefix="lsl-loopback-", suffix=".cfg")
    with os.fdopen(handle, "w") as file:
        for section, keys in sections.items():
            file.write(f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()))
    os.environ["LSLAPICFG"] = name
    atexit.register(Path(name).unlink, missing_ok=True)
    return Path(name)
