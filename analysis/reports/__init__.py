"""Verdicts in plain words, and the HTML page that shows them."""
