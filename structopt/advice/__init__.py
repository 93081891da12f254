"""`recommend`: the atlas's advice, and a short race on the user's problem."""
