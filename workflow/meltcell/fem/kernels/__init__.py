"""The loops over elements and over a matrix's rows, in C, and their Python faces."""
