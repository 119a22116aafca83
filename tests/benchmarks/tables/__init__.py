"""One module for each benchmark. The runner finds it by its file and calls `main()`."""
