"""Stocks, transitions and emissions from maps of land cover and a table of carbon by class."""
