"""NEC-2 card decks, with 4nec2's dialect: reading and writing."""
