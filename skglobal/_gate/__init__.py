"""The one gate between the algorithms and the user's function."""
