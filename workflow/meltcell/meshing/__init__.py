"""Shape in, checked curved mesh out."""
