#!/usr/bin/env python3
"""The main job: density-tapered arrays, the paper's or your own. See --help."""

from emsim.cli import main

if __name__ == "__main__":
    main(is_main_job=True)
