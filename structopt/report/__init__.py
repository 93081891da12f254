"""Figures, the dashboard's note, the HTML page and exports."""
