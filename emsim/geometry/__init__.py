"""Wires, elements, arrays and their checks. No I/O."""
