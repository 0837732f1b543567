"""Observed forest loss: its area and its committed emissions, by year and zone."""
