"""Where the user's function runs: here, in threads, in processes or on a cluster.

There is one `pool.Pool`, over the `workers.Workers` that `choice` selects. What runs on
a worker is in the package `portable`.
"""
