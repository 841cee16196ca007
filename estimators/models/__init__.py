"""What every trained model shares: its family, its data, its file and its place in the loop."""
