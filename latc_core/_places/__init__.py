"""Estimate a series from those that stand near it."""
