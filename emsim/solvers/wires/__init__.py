"""Currents on thin wires, and their fields."""
