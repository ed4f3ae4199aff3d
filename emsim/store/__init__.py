"""How results are kept: case files, results.h5, and the run folder that holds them."""
