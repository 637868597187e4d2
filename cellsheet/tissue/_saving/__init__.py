"""Checkpoints, copies and pickles of a tissue."""
