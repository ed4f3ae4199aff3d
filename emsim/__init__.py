"""Design antenna arrays and prove them with full-wave simulation."""

__version__ = "0.1.0"
