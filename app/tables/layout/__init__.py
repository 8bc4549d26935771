"""What the cells mean: the header, each column's role, and the numbers."""
