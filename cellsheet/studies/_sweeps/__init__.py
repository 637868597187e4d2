"""Many runs of a scenario, on workers, stored as they finish."""
