"""The command line, and the only part of emsim that prints.

Exit status: 0 done, 1 some case failed or is missing, 2 bad input, 128 + the signal if interrupted.
"""

import contextlib
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from emsim.cli.commands import app
from emsim.cli.console import say
from emsim.errors import EmsimError, SolverError


class Stopped(BaseException):
    """Ctrl-C or SIGTERM. Typer would turn KeyboardInterrupt into a bare "Aborted"."""

    def __init__(self, number: int) -> None:
        self.number = number


_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    for each in _SIGNALS:  # a second one must not break off the clean-up
        signal.signal(each, signal.SIG_IGN)
    raise Stopped(number)


def _leave(stop: Stopped, words: Sequence[str]) -> NoReturn:
    import psutil

    again = shlex.join(["emsim", *words])
    usual = f"Finished work is kept; to resume, run the same command again: {again}"
    say("Stopped. " + " ".join(getattr(stop, "__notes__", [usual])))
    workers = psutil.Process().children(recursive=True)
    for worker in workers:
        with contextlib.suppress(psutil.Error):
            if "resource_tracker" not in " ".join(worker.cmdline()):  # it leaves by itself, having tidied up
                worker.kill()
    sys.exit(128 + stop.number)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    words = list(sys.argv[1:] if arguments is None else arguments)
    before = [signal.signal(number, _stop) for number in _SIGNALS]
    try:
        app(words, prog_name="emsim")
    except Stopped as stop:
        _leave(stop, words)
    except EmsimError as error:
        say(f"error: {error}")
        sys.exit(1 if isinstance(error, SolverError) else 2)
    except MemoryError:
        say("error: out of memory; use a smaller model, fewer jobs, or a larger machine")
        sys.exit(1)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(
            f"error: {error.filename or 'a file'}: {error.strerror or error}; check the path and its permissions"
        )
        sys.exit(2)
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)
    sys.exit(0)
