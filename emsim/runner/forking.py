"""How worker processes are started. It loads no library, so that they can start before the run has."""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started here never see Ctrl-C, which goes to the whole process group; the run stops them."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def deaf_workers() -> contextlib.AbstractContextManager[None]:
    """Round the start of workers. A server's are deaf already, and the wait for it must heed Ctrl-C."""
    from joblib.externals.loky.backend.context import get_start_method

    return contextlib.nullcontext() if get_start_method() == "forkserver" else _deaf_children()


def fork_workers() -> None:
    """From now on, workers are copies of one server that has loaded the solvers, and need not each load them.

    It changes the whole process, so it is only for emsim's own. Where it cannot be done, they start afresh.
    """
    if sys.platform != "linux":  # other systems' libraries do not survive a fork
        return
    from multiprocessing import forkserver

    # The server must find the same code as this process. BLAS gets more threads only when a task has them.
    os.environ.update(PYTHONSAFEPATH="1", PYTHONPATH=os.pathsep.join(sys.path))
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    forkserver.set_forkserver_preload(["emsim.runner.preloaded", "emsim.cli"])
    with contextlib.suppress(OSError):  # such as a temporary folder whose name is too long for a socket
        with _deaf_children():
            forkserver.ensure_running()
        from joblib.externals.loky.backend import resource_tracker as loky_tracker
        from joblib.externals.loky.backend.context import set_start_method

        set_start_method("forkserver")
        loky_tracker.ensure_running()  # it too has libraries to load
