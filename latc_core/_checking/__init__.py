"""Find bad readings: learn each series' habits, weigh the evidence, and name the reasons."""
