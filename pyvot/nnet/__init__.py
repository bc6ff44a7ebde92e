"""Small neural networks: run with NumPy, trained with PyTorch."""
