"""Layouts, tapers and optimisers: numbers in, numbers out. No I/O."""
