"""What is asked and answered: options, results, errors and the `Method` base."""
