"""The solvers, and the Solution that they give."""
