"""What is optimised: variables, constraints, users' functions, BBOB, and problems' names."""
