"""One run for a user: `minimize`, ask and tell, and SciPy's method."""
