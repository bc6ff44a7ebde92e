"""HMMs, graphs, the decoder and lattices. They do not know which model scored the frames."""
