"""The largest or smallest eigenvalue, and all of them."""
