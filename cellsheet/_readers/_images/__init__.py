"""Segmented images."""
