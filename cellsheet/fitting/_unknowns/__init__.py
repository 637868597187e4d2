"""What a fit may change."""
