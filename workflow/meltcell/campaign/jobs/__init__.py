"""The jobs of a campaign: their keys, sizes and progress."""
