"""What all methods need to know of a series: gaps, scale, seasons and the clock."""
