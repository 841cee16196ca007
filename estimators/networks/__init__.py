"""Network architectures, each written once for NumPy and PyTorch."""
