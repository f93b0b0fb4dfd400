"""What users type: configurations and tables, checked and expanded into cells."""
