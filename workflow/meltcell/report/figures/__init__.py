"""The report's figures. Each module yields those that suit the cells at hand."""
