"""The dashboard's style sheet, scripts and icon."""
