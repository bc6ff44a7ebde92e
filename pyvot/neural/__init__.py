"""The layers of our small networks, which run on NumPy, and their training with PyTorch."""
