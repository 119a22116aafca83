"""Where the user's function runs: here, in threads, in processes or on a cluster."""
