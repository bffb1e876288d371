"""Guesses at what entries mean, which blank, rescale or leave out numbers if they are asked for."""
