# shellcheck shell=bash disable=SC2154  # run.sh sets the variables.
# Write results/report.html, and its tables as TSV and LaTeX.

pyvot step report --started-in "$started_in"
