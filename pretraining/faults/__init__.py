"""Made-up sensors with planted faults, and the training of the network that finds them."""
