"""The numbers that follow from a solution: its summary, its warnings and its thermal resistances."""
