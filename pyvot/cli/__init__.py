"""The `pyvot` command."""
