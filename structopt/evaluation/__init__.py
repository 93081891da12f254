"""Many runs and their measures."""
