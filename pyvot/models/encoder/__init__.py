"""A pretrained speech encoder, with a head that is trained on the corpus's alignments."""
