"""Fits the weights with which the R-peak detector tells beats from other bends."""
