"""The work behind each script in `steps_ext/` and `local/`: folders in, folders out."""
