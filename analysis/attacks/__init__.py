"""Attacks by coalitions, and the defences against them."""
