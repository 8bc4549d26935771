"""What a stream's record means: its grid, its span, its rows, and what is due. It writes none."""
