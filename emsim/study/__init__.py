"""What a study file says, and the cases that follow from it."""
