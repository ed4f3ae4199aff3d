"""The columns of summary.csv, each a function of a DrivenArray. None or NaN leaves a cell empty."""
