"""A study's results: `pyvot vot summary`."""
