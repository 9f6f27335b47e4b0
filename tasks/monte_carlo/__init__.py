"""What simulations share: look-up tables, exceedance curves and confidence intervals."""
