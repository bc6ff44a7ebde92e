"""What everything else stands on: errors, arrays, time, files, settings and parallel work."""
