"""Tests of whether a scan shows what its entry says. Each yields warnings that name a cause.

A warning must not hold "; ", which separates a cell's notes. benchmarks/scan_warnings.py counts how
often each test fires on clean crops and on spoiled ones, and so set the thresholds here.
"""
