"""Rates, angles, perturbation bounds and intervals, as functions of plain arrays."""
