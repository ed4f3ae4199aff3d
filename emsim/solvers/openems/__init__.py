"""The FDTD solver for patches, which drives the programs openEMS and nf2ff."""
