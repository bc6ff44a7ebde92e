"""Audio, tables, TextGrids, CTMs and Kaldi's formats."""
