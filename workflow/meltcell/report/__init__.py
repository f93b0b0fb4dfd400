"""The report: its page and figures, and views of single cells."""
