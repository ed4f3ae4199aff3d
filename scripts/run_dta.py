#!/usr/bin/env python3
"""The main job: the shipped density-taper study. Takes the options of `emsim run`, such as -o DIR and -j N."""

import sys

from emsim.cli import main

if __name__ == "__main__":
    main(["run", "dta", *sys.argv[1:]])
