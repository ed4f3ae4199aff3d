"""A run folder, shared safely by any number of processes.

    results.h5          every gathered case
    cases/study.json    the study in progress
    cases/KEY.h5        a finished case not yet gathered
    cases/KEY.failed    why a case failed

Every file appears by atomic rename, so a killed process leaves only whole files. A lock orders the
claiming and gathering; where the disk has no locks, they stay correct and may only repeat work.
"""

import contextlib
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from emsim.errors import InputError, StoreError
from emsim.formats.text import PARTIAL, make_folder, replacing, write_file
from emsim.study import casefile
from emsim.study.casefile import DAMAGE, NewerFormat
from emsim.study.model import Case, Study, solution_key
from emsim.study.results import RESULTS, Results, open_hdf5, write_results

PREVIOUS = "results.previous.h5"


@dataclass
class Survey:
    """What a folder holds, by case key."""

    gathered: set[str] = field(default_factory=set)
    loose: set[str] = field(default_factory=set)
    failed: dict[str, str] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)

    @property
    def finished(self) -> set[str]:
        return self.gathered | self.loose

    def lacking(self, study: Study) -> list[Case]:
        finished = self.finished
        return [case for case in study.cases if case.key not in finished]


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.results = self.path / RESULTS
        self.work = self.path / "cases"
        self.manifest = self.work / "study.json"

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        try:
            descriptor = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StoreError(
                f"{self.path}: cannot write there ({error.strerror}); choose another folder"
            ) from None
        try:
            with contextlib.suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    def exists(self) -> bool:
        return os.path.exists(self.path)  # noqa: PTH110  Path.exists raises on a name that cannot be used

    def study(self) -> Study:
        """The study in progress here, or else the one last gathered."""
        try:
            content = self.manifest.read_bytes()
        except OSError:
            if not self.results.is_file():
                raise StoreError(
                    f"{self.path}: no run was started there; give the folder of emsim run -o"
                ) from None
            with Results(self.results) as results:
                return results.study
        version, _, text = content.partition(b"\n")
        if version.isdigit() and int(version) > casefile.FORMAT_VERSION:
            raise NewerFormat(f"{self.manifest}: its format is newer than this emsim's; upgrade emsim")
        try:
            return Study.from_json(text)
        except (*DAMAGE, AttributeError):
            raise StoreError(f"{self.manifest}: it is damaged; run the study again to mend it") from None

    def _manifest_text(self, study: Study) -> bytes:
        return f"{casefile.FORMAT_VERSION}\n{study.to_json()}".encode()

    def _holds(self, text: bytes) -> bool:
        try:
            return self.manifest.read_bytes() == text
        except OSError:
            return False

    def claim(self, study: Study, overwrite: bool = False) -> list[str]:
        """Make this the folder of `study`, unless another study's results would be lost. Returns notes."""
        make_folder(self.path)
        notes, text = [], self._manifest_text(study)
        with self.locked():
            if self._holds(text):
                return []
            if self.results.exists():
                try:
                    Results(self.results).close()
                except NewerFormat:
                    raise
                except StoreError:
                    aside = self._set_aside("results.damaged")
                    notes.append(f"{self.results} is damaged or not emsim's; it was moved to {aside.name}")
            try:
                earlier = self.study()
            except NewerFormat:
                raise
            except StoreError:
                earlier = None
            if earlier is not None and not overwrite:
                self._refuse_other(earlier, study)
            make_folder(self.work)
            write_file(self.manifest, text)
        return notes

    def _set_aside(self, stem: str) -> Path:
        aside = next(path for n in range(10**6) if not (path := self.path / f"{stem}{n or ''}.h5").exists())
        try:
            return self.results.rename(aside)
        except OSError as error:
            raise StoreError(
                f"{self.results}: cannot move it aside ({error.strerror}); choose another folder"
            ) from None

    def _refuse_other(self, earlier: Study, study: Study) -> None:
        """An edit of the same file may replace its run, and so may a study that keeps all of its cases."""
        old, new = (
            {(case.name, solution_key(case.key)) for case in s.cases if case.plan.role == "array"}
            for s in (earlier, study)
        )
        edited = earlier.name == study.name and (earlier.origin == study.origin or old & new)
        if not edited and not old <= new:
            raise InputError(
                f"{self.path}: it holds a run of a different study, {earlier.name!r}; choose another "
                "folder with -o, "
                "or pass --overwrite to replace that run"
            )

    def case_path(self, key: str) -> Path:
        return self.work / f"{key}.h5"

    def survey(self, solutions: set[str] | None = None) -> Survey:
        """What is here; of the case files, only those of these `solutions`, so a shard reads just its own.

        Case files are looked at first: one that vanishes meanwhile is by then in results.h5.
        """
        found = Survey()
        for path in sorted(self.work.glob("[0-9a-f]*")):
            if solutions is not None and solution_key(path.stem) not in solutions:
                continue
            try:
                if path.suffix == ".failed":
                    found.failed[path.stem] = path.read_text(errors="replace")
                elif path.suffix == ".h5":
                    casefile.verify(path)
                    found.loose.add(path.stem)
            except FileNotFoundError:
                continue
            except DAMAGE:
                found.damaged.append(path)
        try:
            with open_hdf5(self.results) as file:
                found.gathered = set(file["cases"])
        except FileNotFoundError:
            pass
        except DAMAGE:
            found.damaged.append(self.results)
        finished = found.finished
        found.failed = {key: reason for key, reason in found.failed.items() if key not in finished}
        return found

    def save(self, key: str, content: bytes) -> None:
        make_folder(self.work)
        write_file(self.case_path(key), content)

    def mark_failed(self, key: str, reason: str) -> None:
        make_folder(self.work)
        write_file(self.work / f"{key}.failed", reason)

    def fetch(self, key: str) -> bytes | None:
        """A finished case as the content of a case file, or None if it cannot be had."""
        with contextlib.suppress(OSError):
            return self.case_path(key).read_bytes()
        with contextlib.suppress(*DAMAGE), open_hdf5(self.results) as file:
            return casefile.copied_bytes(file[f"cases/{key}"])
        return None

    def gather(self, study: Study, survey: Survey) -> list[str]:
        """Write results.h5 and clear the case files, under the caller's lock. Returns notes."""
        wanted = {case.key for case in study.cases}
        notes = []
        with contextlib.ExitStack() as stack:
            old = stack.enter_context(open_hdf5(self.results)) if survey.gathered else None

            @contextlib.contextmanager
            def open_case(key: str) -> Iterator[h5py.Group]:
                path = self.case_path(key) if key in survey.loose else self.results
                with contextlib.ExitStack() as opened:
                    try:
                        file = old if path == self.results else opened.enter_context(open_hdf5(path))
                        group = file[f"cases/{key}"]  # type: ignore[index]
                    except DAMAGE:
                        raise StoreError(f"{path}: it is damaged; run the study again to mend it") from None
                    yield group

            finished = wanted & survey.finished
            if old is None or survey.gathered != finished or old["study"][()].decode() != study.to_json():
                if dropped := set(map(solution_key, survey.gathered)) - set(map(solution_key, wanted)):
                    self._keep_previous()
                    notes.append(
                        f"{len(dropped)} earlier cases are no longer in the study; they stay in {PREVIOUS}"
                    )
                write_results(self.results, study, finished, open_case)
        self._clear(study, wanted, complete=finished == wanted)
        return notes

    def _keep_previous(self) -> None:
        with replacing(self.path / PREVIOUS) as temporary:
            try:
                os.link(self.results, temporary)
            except OSError:
                shutil.copyfile(self.results, temporary)

    def _clear(self, study: Study, wanted: set[str], complete: bool) -> None:
        """Remove what results.h5 now holds, and whatever killed runs left half written."""
        over = complete and self._holds(self._manifest_text(study))
        stale = [path for path in self.work.glob("[0-9a-f]*") if over or (complete and path.stem in wanted)]
        for folder in (self.path, self.path / "figures", self.work):
            for path in folder.glob(f".*{PARTIAL}"):
                with contextlib.suppress(OSError):
                    if (
                        folder != self.work or path.stat().st_mtime < time.time() - 3600
                    ):  # a shard may be writing
                        stale.append(path)
        for path in (*stale, *([self.manifest] if over else [])):
            with contextlib.suppress(OSError):
                path.unlink()
