"""Forecasts: named candidates, weighed by a pretrained network that is adapted to the job."""
