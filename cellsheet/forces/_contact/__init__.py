"""Contact between the parts of a sheet, and with a fixed mesh."""
