"""Trains the network that `auto` forecasts with, on synthetic series alone."""
