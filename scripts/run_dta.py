#!/usr/bin/env python3
"""The main job: the shipped density-taper study. It takes `emsim run`'s options, such as -o DIR and -j N."""

import sys

from emsim.cli import main

if __name__ == "__main__":
    main(["run", "dta", *sys.argv[1:]])
