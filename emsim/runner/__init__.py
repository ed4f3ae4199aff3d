"""How cases get solved: workers, shards, Slurm and Dask."""
