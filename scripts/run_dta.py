#!/usr/bin/env python3
"""The main job: density-tapered arrays, the paper's or your own. See --help."""

from emsim.cli import main, main_job

if __name__ == "__main__":
    main(command=main_job.app, program="scripts/run_dta.py")
