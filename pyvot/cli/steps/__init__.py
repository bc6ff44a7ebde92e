"""The steps of `pyvot step`. Each imports its libraries only when it runs, to start fast."""
