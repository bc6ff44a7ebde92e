"""A Kaldi `egs` folder, laid out as a work folder that links to its files."""
