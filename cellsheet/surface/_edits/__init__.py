"""The only code that changes connectivity."""
