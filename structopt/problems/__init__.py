"""What is optimised: the BBOB functions, users' functions, and the names of both."""
