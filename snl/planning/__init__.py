"""Forecasts for a site that is not yet measured: coverage maps, and changes to try."""
