"""Faults and changes that last, found by setting each series against what it should have read."""
