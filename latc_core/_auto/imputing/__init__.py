"""Gaps: LATC and simpler estimates, blended by how each does on readings that are held out."""
