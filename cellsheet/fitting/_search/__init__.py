"""The Gauss–Newton search among equilibria."""
