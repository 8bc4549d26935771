"""Dates, zones, the step and the grid."""
