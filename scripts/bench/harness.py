"""Processes measured from outside, and the peers' environments."""

import contextlib
import json
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parents[2]
PEERS = {"pynec": "PyNEC==2.4.1", "pynec-accel": "pynec-accel==1.7.6", "momwire": "momwire==0.84.3"}


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak of the process and its workers together
    own_megabytes: float  # of the process alone
    output: str


def watched(*command: object, **environment: str) -> Usage:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start, peak, own = time.perf_counter(), 0, 0
        # emsim keeps its bytecode, as it does once installed, and as the peers do.
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
        process = psutil.Popen([str(word) for word in command], stdout=out, stderr=errors, env=settings)
        family, looked = [process], start
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                if time.perf_counter() - looked > 0.5:  # listing processes is slow
                    family, looked = [process, *process.children(recursive=True)], time.perf_counter()
                sizes = [member.memory_info().rss for member in family]
                peak, own = max(peak, sum(sizes)), max(own, sizes[0])
            time.sleep(0.02 if len(family) == 1 else 0.1)  # workers need the cores that this would take
        seconds = time.perf_counter() - start
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors.read()[-2000:]}")
        return Usage(seconds, peak / 1e6, own / 1e6, out.read())


def emsim(*arguments: object, **environment: str) -> Usage:
    return watched(sys.executable, "-m", "emsim", *arguments, **environment)


def ours(work: str, *arguments: object, **environment: str) -> dict[str, Any]:
    """A function of works.py in a fresh process: what it returns, with the process's peak memory."""
    script = Path(__file__).with_name("works.py")
    usage = watched(sys.executable, script, work, json.dumps(arguments), **environment)
    return json.loads(usage.output) | {"megabytes": usage.megabytes, "process_seconds": usage.seconds}


def _environment(peer: str) -> Path:
    folder = ROOT / ".peers" / PEERS[peer].replace("==", "-")
    if not (folder / "ready").exists():
        print(f"Installing {PEERS[peer]} into {folder}", file=sys.stderr)
        watched(sys.executable, "-m", "venv", folder)
        watched(folder / "bin/python", "-m", "pip", "install", "--quiet", "numpy", PEERS[peer])
        (folder / "ready").touch()
    return folder / "bin/python"


def peer(name: str, method: str, job: dict[str, Any]) -> tuple[float, float, Any]:
    """Seconds, peak megabytes and the values of one of peer.py's methods."""
    with tempfile.TemporaryDirectory() as scratch:
        given, result = Path(scratch) / "job.json", Path(scratch) / "result.npz"
        given.write_text(json.dumps(job))
        usage = watched(_environment(name), Path(__file__).with_name("peer.py"), method, given, result)
        with np.load(result) as stored:
            return float(stored["seconds"]), usage.megabytes, stored["values"]
