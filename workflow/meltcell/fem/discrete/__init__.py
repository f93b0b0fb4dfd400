"""Finite element spaces on a distributed mesh, and the matrices and vectors on them."""
