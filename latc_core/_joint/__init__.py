"""One joint distribution of the estimates. docs/questions.md explains the design."""
