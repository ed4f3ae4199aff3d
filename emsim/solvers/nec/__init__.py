"""NEC-2 through PyNEC: one element, a whole array, or a deck."""
