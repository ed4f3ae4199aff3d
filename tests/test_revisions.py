"""Stored cases are reused while the two revisions stand, so the output must stand still with them.

After a change that rightly alters it, raise the revision in emsim/study/model.py, and record the new
output by running this file. It never overwrites what a revision has recorded.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import emsim
from emsim.analysis.evaluation import evaluate
from emsim.study import model

DATA = Path(__file__).parent / "data"


def solved():
    study = emsim.load_study(DATA / "revisions.toml")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emsim.EmsimWarning)
        return [
            (case, emsim.solve(case.plan.array, case.frequency, case.plan.solver))
            for case in study.cases
            if case.plan.role == "array"
        ]


def solver_output(cases):
    found = {}
    for case, solution in cases:
        currents = solution.currents(np.arange(1, len(solution.s) + 1))
        found[f"{case.name}: S"] = solution.s[0, :4]
        found[f"{case.name}: currents"] = currents[:: len(currents) // 3]
        found[f"{case.name}: uncoupled"] = solution.uncoupled().s[-1, -1:]
    return {name: np.ascontiguousarray(values).view(float).tolist() for name, values in found.items()}


def analysis_output(cases):
    return {
        f"{case.name}, {label}: {name}": value
        for case, solution in cases
        for label, design in case.plan.excitations.items()
        for name, value in evaluate(solution, design, case.plan.distance).metrics.items()
    }


RECORDS = {
    "SOLVER_REVISION": (DATA / f"solver-revision-{model.SOLVER_REVISION}.json", solver_output, 1e-8),
    "ANALYSIS_REVISION": (DATA / f"analysis-revision-{model.ANALYSIS_REVISION}.json", analysis_output, 2e-3),
}


@pytest.fixture(scope="module")
def cases():
    return solved()


@pytest.mark.parametrize("revision", RECORDS)
def test_the_output_is_that_of_its_revision(cases, revision):
    path, output, closeness = RECORDS[revision]
    recorded, found = json.loads(path.read_text()), output(cases)
    assert found.keys() == recorded.keys(), f"raise {revision}"
    for name, values in recorded.items():
        assert found[name] == pytest.approx(values, abs=closeness), f"{name} changed; raise {revision}"


if __name__ == "__main__":
    for path, output, _ in RECORDS.values():
        if not path.exists():
            lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in output(solved()).items())
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
