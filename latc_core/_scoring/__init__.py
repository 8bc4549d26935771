"""How far to trust an estimate: hold-outs, backtests, calibration and metrics."""
