"""Streams: readings in, fits as jobs, and fresh forecasts out. Nothing here knows of HTTP."""
