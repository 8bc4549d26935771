"""Series that add up: sums of series, and registers that count a series."""
