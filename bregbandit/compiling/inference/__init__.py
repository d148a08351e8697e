"""Work out what each variable of a user's code holds, and rewrite the code in Numba's terms."""
