"""What a tissue is compared with, as residuals and their slopes by position."""
