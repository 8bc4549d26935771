"""Find bad readings: learn what is normal, weigh the evidence, and name the reasons."""
