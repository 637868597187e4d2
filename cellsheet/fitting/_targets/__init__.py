"""What a tissue is compared with, as residuals and their Jacobian by position."""
